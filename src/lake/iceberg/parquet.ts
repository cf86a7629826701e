import { randomUUID } from 'node:crypto';
import { copyFile } from 'node:fs/promises';
import type { Database } from '../../base/duckdb.js';
import { messageOf } from '../../base/errors.js';
import { identifier, literal } from '../../base/quote.js';
import { DAY_MS } from '../../pipeline/duration.js';
import type { ColumnSummary } from '../../pipeline/types.js';
import { join } from '../address.js';
import { copiedStats, type CopyResult } from './copy-stats.js';
import { keyWithChecksum } from './data-checksum.js';
import { inaccessible } from './disk.js';
import type { DataFile } from './files.js';
import { metricsOf, packMetrics, timeBounds, type ColumnStats } from './metrics.js';
import { partitionFolder, partitioningOf, partitionOfDay } from './partition.js';
import { tableFields, type TableField } from './schema.js';
import * as storage from './storage.js';
import type { Table } from './versions.js';

/** A Parquet file with the table's field ids, no NaN, and only rows of one day by the column that partitions it. */
export interface ReadyFile {
  path: string;
  rows: number;
  bytes: number;
  columns: ColumnSummary[];
}

type Filled = Pick<ReadyFile, 'rows' | 'bytes'> & { columns: ColumnStats[] };

/** DuckDB's default. */
export const ROWS_PER_GROUP = 122_880;

/** For `COPY`. Parquet's version 2 encodings are cheaper to write, but not every engine's Iceberg reader decodes them. */
export function parquetOptions(fields: readonly TableField[]): string {
  const ids = fields.map(({ id, name }) => `${identifier(name)}: ${id}`).join(', ');
  return `COMPRESSION zstd, WRITE_BLOOM_FILTER false, FIELD_IDS {${ids}}`;
}

/** Writes one synced data file. The query must give exactly the table's columns, and only rows of this partition. */
export function writeParquet(
  db: Database,
  table: Table,
  partition: number | null,
  selectSql: string,
  rowsPerGroup = ROWS_PER_GROUP,
): Promise<DataFile> {
  const fields = tableFields(table);
  return newDataFile(table, partition, async (local) => {
    const [copied] = await db.all<CopyResult>(
      `COPY (${selectSql}) TO ${literal(local)} (FORMAT parquet, USE_TMP_FILE false, RETURN_STATS,
         ROW_GROUP_SIZE ${rowsPerGroup}, ${parquetOptions(fields)})`,
    );
    if (!copied) throw new Error(`DuckDB returned no statistics for ${local}`);
    const columns: ColumnStats[] = [];
    for (const field of fields) columns.push(await copiedStats(db, local, field, copied));
    return { rows: Number(copied.count), bytes: Number(copied.file_size_bytes), columns };
  });
}

/** Makes a synced data file of a copy. A column that it lacks is NULL. */
export function copyParquet(table: Table, { path, rows, bytes, columns }: ReadyFile): Promise<DataFile> {
  const summaries = new Map(columns.map((summary) => [summary.name, summary]));
  const stats = tableFields(table).map((field) => ({
    field,
    ...(summaries.get(field.name) ?? { nulls: rows }),
    nans: field.type === 'double' ? 0 : undefined,
  }));
  const by = partitioningOf(table);
  const partition = by
    ? partitionOfDay(by.transform, Math.floor(timeBounds(metricsOf(stats, rows), by.source)!.fromMs / DAY_MS))
    : null;
  return newDataFile(table, partition, async (local) => {
    await copyFile(path, local).catch((error: unknown) => {
      throw inaccessible(local, error);
    });
    return { rows, bytes, columns: stats };
  });
}

async function newDataFile(
  table: Table,
  partition: number | null,
  fill: (local: string) => Promise<Filled>,
): Promise<DataFile> {
  const partitioning = partitioningOf(table);
  const draft = join('data', partitioning ? partitionFolder(partitioning, partition) : '', `${randomUUID()}.parquet`);
  const local = await storage.reserve(join(table.dir, draft));
  try {
    const { rows, bytes, columns } = await fill(local);
    const key = await keyWithChecksum(draft, local);
    const path = join(table.dir, key);
    await storage.complete(path, local);
    const metrics = metricsOf(columns, rows);
    const time = partitioning && timeBounds(metrics, partitioning.source);
    return { path, key, rows, bytes, sequence: 0, partition, ...(time && { time }), metrics: packMetrics(metrics) };
  } catch (error) {
    await storage.discard([local]);
    throw messageOf(error).startsWith('IO Error') ? inaccessible(local, error) : error;
  }
}
