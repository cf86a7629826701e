import { tmpdir } from 'node:os';
import type { Database } from '../base/duckdb.js';
import { messageOf } from '../base/errors.js';
import { timedViews } from '../pipeline/views/kinds.js';
import { withBoundedDatabase } from './database.js';
import { hasChecksum } from './iceberg/data-checksum.js';
import { listDataFiles, type DataFile } from './iceberg/files.js';
import { blameDamagedFile } from './iceberg/scan.js';
import type { Table } from './iceberg/table.js';
import type { Lake } from './lake.js';
import { rejectedFiles } from './rejects.js';
import { loadRollup, retiredRollups } from './rollups/state.js';

/** What DuckDB says of bytes that it cannot decode. A mistake in a query is not worth a reading of the whole lake. */
const UNDECODABLE = /^(Invalid|INTERNAL) Error|^(IO|Invalid Input) Error.*(parquet|page|decod|encoding)/i;

/** Reads every data file of the lake in full, and throws an error that names the first bad one. Returns how many have no checksum. */
export async function checkDataFiles(db: Database, lake: Lake): Promise<number> {
  const { events, rejected, pipeline } = lake;
  let unchecked = 0;
  const check = async (table: Table, files: DataFile[]): Promise<void> => {
    await blameDamagedFile(db, table, files);
    unchecked += files.filter(({ key }) => !hasChecksum(key)).length;
  };
  await check(events, await listDataFiles(events));
  await check(rejected, await rejectedFiles(events, rejected));
  for (const view of timedViews(pipeline)) {
    const rollup = await loadRollup(lake, view);
    if (rollup) await check(rollup.table, await listDataFiles(rollup.table));
  }
  for (const table of (await retiredRollups(lake)).values()) await check(table, await listDataFiles(table));
  return unchecked;
}

/** Throws an error that names the damaged file, if `error` came of reading one, and otherwise `error` itself. */
export async function blameLake(lake: Lake, error: unknown): Promise<never> {
  if (UNDECODABLE.test(messageOf(error)))
    await withBoundedDatabase({ timezone: 'UTC', spillDir: tmpdir() }, (db) => checkDataFiles(db, lake));
  throw error;
}
