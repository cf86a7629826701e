import { randomUUID } from 'node:crypto';
import type { Database } from '../../base/duckdb.js';
import { FleetlakeError } from '../../base/errors.js';
import { identifier, timestampLiteral } from '../../base/quote.js';
import { DAY_MS } from '../../pipeline/duration.js';
import { TYPES } from '../../pipeline/types.js';
import type { DataFile } from './files.js';
import { writeParquet } from './parquet.js';
import { partitioningOf, partitionOfDay, partitionRange, type Partitioning } from './partition.js';
import { tableFields } from './schema.js';
import * as storage from './storage.js';
import type { Table } from './versions.js';

/** Up to this many partitions, filtering the query once for each is cheaper than sorting its rows. */
const MAX_PASSES = 8;

type RowCounts = Map<number | null, number>;

async function countByPartition(db: Database, rowsSql: string, by: Partitioning): Promise<RowCounts> {
  // Integer arithmetic, rounding down before 1970 too. A cast to DATE would use the session's zone, through ICU.
  const days = await db.all<{ day: bigint | null; count: bigint }>(`
    SELECT (micros + (micros < 0)::BIGINT) // ${DAY_MS * 1000} - (micros < 0)::BIGINT AS day, count(*) AS count
    FROM (SELECT epoch_us(${identifier(by.source.name)}) AS micros FROM (${rowsSql}))
    GROUP BY day ORDER BY day`);
  const counts: RowCounts = new Map();
  for (const { day, count } of days) {
    const partition = day === null ? null : partitionOfDay(by.transform, Number(day));
    counts.set(partition, (counts.get(partition) ?? 0) + Number(count));
  }
  return counts;
}

function partitionFilter({ source, transform }: Partitioning, partition: number | null): string {
  const column = identifier(source.name);
  if (partition === null) return `${column} IS NULL`;
  const { fromMs, toMs } = partitionRange(transform, partition);
  return `${column} >= ${timestampLiteral(fromMs)} AND ${column} < ${timestampLiteral(toMs)}`;
}

async function writeEach(
  db: Database,
  table: Table,
  rowsSql: string,
  { by, counts }: { by: Partitioning; counts: RowCounts },
): Promise<DataFile[]> {
  const files: DataFile[] = [];
  try {
    for (const [partition, rows] of counts) {
      const file = await writeParquet(
        db,
        table,
        partition,
        `FROM (${rowsSql}) WHERE ${partitionFilter(by, partition)}`,
      );
      files.push(file);
      if (file.rows !== rows) {
        throw new FleetlakeError(
          'lake',
          `Counted ${rows} rows for ${file.path} but wrote ${file.rows}. ` +
            `Check that ${by.source.name} is never infinite, and that the query gives the same rows each time.`,
        );
      }
    }
    return files;
  } catch (error) {
    await storage.discard(files.map(({ path }) => path));
    throw error;
  }
}

/**
 * Writes the query's rows as one synced file per partition, for `commit` to add. The query has the table's columns by
 * name. It runs once to count and once per partition, so put the rows of a costly one in a table first.
 */
export async function writeDataFiles(db: Database, table: Table, selectSql: string): Promise<DataFile[]> {
  const columns = tableFields(table).map(
    ({ name, type }) => `${identifier(name)}::${TYPES[type].duckdb} AS ${identifier(name)}`,
  );
  const rowsSql = `SELECT ${columns.join(', ')} FROM (${selectSql}\n)`;
  const by = partitioningOf(table);
  if (!by) {
    const file = await writeParquet(db, table, null, rowsSql);
    if (file.rows > 0) return [file];
    await storage.discard([file.path]);
    return [];
  }

  const counts = await countByPartition(db, rowsSql, by);
  if (counts.size <= MAX_PASSES) return writeEach(db, table, rowsSql, { by, counts });

  // Once sorted, each pass reads only its own row groups. PARTITION_BY would buffer every open file at once.
  const sorted = identifier(`sorted_${randomUUID()}`);
  await db.run(`CREATE TEMP TABLE ${sorted} AS ${rowsSql} ORDER BY ${identifier(by.source.name)}`);
  try {
    return await writeEach(db, table, `FROM ${sorted}`, { by, counts });
  } finally {
    await db.run(`DROP TABLE ${sorted}`);
  }
}
