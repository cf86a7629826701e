import type { Database } from '../../base/duckdb.js';
import { FleetlakeError, messageOf } from '../../base/errors.js';
import { identifier } from '../../base/quote.js';
import { sum } from '../../base/sum.js';
import { join } from '../address.js';
import { withBoundedDatabase } from '../database.js';
import { commit } from '../iceberg/commit.js';
import { checkChecksums } from '../iceberg/data-checksum.js';
import { listDataFiles, type DataFile } from '../iceberg/files.js';
import { ROWS_PER_GROUP, writeParquet } from '../iceberg/parquet.js';
import { partitioningOf } from '../iceberg/partition.js';
import { blameDamagedFile, scanSql } from '../iceberg/scan.js';
import { tableFields } from '../iceberg/schema.js';
import * as storage from '../iceberg/storage.js';
import { reloadTable, type Table } from '../iceberg/table.js';
import { planCompaction } from './compaction-plan.js';
import { totalSize, type StepReport } from './step-report.js';

const TARGET_BYTES = 128 * 2 ** 20;
const GROUP_BYTES = 32 * 2 ** 20;
/** What a value takes in DuckDB's memory, at most, beside a text's own bytes. */
const VALUE_BYTES = 16;
const SAMPLED_ROWS = 20_000;

/** A sort that outgrows the limit spills beside the data, since the system's temporary folder may itself be memory. */
function merge(table: Table, group: readonly DataFile[]): Promise<DataFile> {
  const settings = { timezone: 'UTC', spillDir: join(table.dir, 'data'), threads: 1 };
  return withBoundedDatabase(settings, (db) => writeSorted(db, table, group));
}

async function writeSorted(db: Database, table: Table, group: readonly DataFile[]): Promise<DataFile> {
  const source = partitioningOf(table)?.source;
  const sql = `FROM ${scanSql(table, group)} ${source ? `ORDER BY ${identifier(source.name)}` : ''}`;
  try {
    const merged = await writeParquet(
      db,
      table,
      group[0]?.partition ?? null,
      sql,
      await rowsPerGroup(db, table, group),
    );
    const rows = sum(group, (file) => file.rows);
    if (merged.rows !== rows) {
      await storage.discard([merged.path]);
      throw new Error(`${group.length} files beside ${group[0]?.path} hold ${merged.rows} rows instead of ${rows}`);
    }
    // Whoever looks for the files that changed since some sequence number must still find these rows.
    return { ...merged, sequence: Math.max(...group.map((file) => file.sequence)) };
  } catch (error) {
    await blameDamagedFile(db, table, group);
    throw new FleetlakeError('lake', `Cannot compact ${table.dir}: ${messageOf(error)}`, { cause: error });
  }
}

/** DuckDB holds a whole row group while it writes one, so wide rows get fewer in each. */
async function rowsPerGroup(db: Database, table: Table, files: readonly DataFile[]): Promise<number> {
  const sizes = tableFields(table).map(({ name, type }) => {
    const length = type === 'text' ? 'strlen' : type === 'binary' ? 'octet_length' : undefined;
    return length ? `${VALUE_BYTES} + coalesce(avg(${length}(${identifier(name)})), 0)` : VALUE_BYTES;
  });
  const [sample] = await db.all<{ bytes: number }>(`
    SELECT list_sum([${sizes.join(', ')}])::DOUBLE AS bytes, count(*) FROM (FROM ${scanSql(table, files)} LIMIT ${SAMPLED_ROWS})`);
  return Math.min(ROWS_PER_GROUP, Math.ceil(GROUP_BYTES / sample!.bytes));
}

async function allLive(table: Table, files: readonly DataFile[]): Promise<boolean> {
  const live = new Set((await listDataFiles(table)).map(({ key }) => key));
  return files.every(({ key }) => live.has(key));
}

/**
 * Merges small data files into large ones sorted by the partition column, one commit for each. The figures are of live
 * data files; a dry run assumes that merging saves no bytes.
 */
export async function compactFiles(
  table: Table,
  { dryRun = false, targetBytes = TARGET_BYTES }: { dryRun?: boolean; targetBytes?: number } = {},
): Promise<StepReport> {
  table = await reloadTable(table);
  const files = await listDataFiles(table);
  const [before, after] = [totalSize(files), totalSize(files)];

  for (const group of planCompaction(files, targetBytes)) {
    if (!dryRun) {
      if (!(await allLive(table, group))) continue;
      // The merged file gets a checksum of its own, which would vouch for any damage.
      await checkChecksums(table, group);
      const merged = await merge(table, group);
      let replaced = false;
      // Retention, or another compaction, may have taken one of the group. Then its rows must not come back.
      table = await commit(table, async (current) => {
        replaced = await allLive(current, group);
        return replaced ? { append: [merged], remove: group, rewrite: true } : undefined;
      });
      if (!replaced) {
        await storage.discard([merged.path]);
        continue;
      }
      after.bytes += merged.bytes - totalSize(group).bytes;
    }
    after.files -= group.length - 1;
  }
  return { table, before, after };
}
