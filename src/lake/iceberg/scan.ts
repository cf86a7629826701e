import type { Database } from '../../base/duckdb.js';
import { FleetlakeError, messageOf } from '../../base/errors.js';
import type { TimeRange } from '../../pipeline/types.js';
import { isOnS3, resolve } from '../address.js';
import { s3ScanSql } from '../s3/scans.js';
import { checkSize, damaged, unsupported } from './damage.js';
import { checkChecksums } from './data-checksum.js';
import { sizeOf } from './disk.js';
import type { DataFile } from './files.js';
import { partitioningOf } from './partition.js';
import { readParquetSql } from './read-parquet.js';
import { tableFields } from './schema.js';
import type { Table } from './versions.js';

/**
 * A parenthesised SELECT of the table's current columns from these files, for a `Database` to run. A file that is
 * missing or has the wrong size is an error: here if it is on disk, and when it is fetched if it is on S3.
 */
export function scanSql(table: Table, files: readonly DataFile[]): string {
  const fields = tableFields(table);
  const located = files.map(({ key, bytes, time }) => ({ path: resolve(table.dir, key), bytes, time }));
  if (isOnS3(table.dir) && files.length > 0) {
    const stray = located.find(({ path }) => !isOnS3(path));
    if (stray) throw unsupported(table.dir, `a file that is not on S3, ${stray.path}`);
    return s3ScanSql({ fields, timeColumn: partitioningOf(table)?.source.name, files: located });
  }
  for (const { path, bytes } of located) checkSize(path, sizeOf(path), bytes);
  return readParquetSql(
    fields,
    located.map(({ path }) => path),
  );
}

/** The files that may hold a row in one of the ranges. A file without time bounds may. */
export function overlapping<File extends Pick<DataFile, 'time'>>(
  files: readonly File[],
  ranges: readonly TimeRange[],
): File[] {
  return files.filter(({ time }) =>
    ranges.some(({ fromMs, toMs }) => !time || Math.max(fromMs, time.fromMs) < Math.min(toMs, time.toMs)),
  );
}

/** About how many of a file's events are in `range`, if they are spread evenly between its bounds. */
export function eventsIn({ rows, time }: DataFile, { fromMs, toMs }: TimeRange): number {
  if (!time) return rows;
  return (rows * Math.max(0, Math.min(toMs, time.toMs) - Math.max(fromMs, time.fromMs))) / (time.toMs - time.fromMs);
}

/** For after a scan has failed, since DuckDB names no file for some damage. Reads each in full, and throws at a bad one. */
export async function blameDamagedFile(db: Database, table: Table, files: readonly DataFile[]): Promise<void> {
  for (const file of files) {
    // It is the stored file that is in question, not our copy.
    if (isOnS3(file.path)) await (await import('../s3/cache.js')).forget(file.path);
    await checkChecksums(table, [file]);
    const sql = `SELECT count(*) AS rows, max(hash(COLUMNS(*))) FROM ${scanSql(table, [file])}`;
    const [read] = await db.all<{ rows: bigint }>(sql).catch((error: unknown) => {
      if (error instanceof FleetlakeError || /^(Out of Memory|INTERRUPT) Error/.test(messageOf(error))) throw error;
      throw damaged(file.path, messageOf(error), error);
    });
    if (Number(read?.rows) !== file.rows) throw damaged(file.path, `it has ${read?.rows} rows instead of ${file.rows}`);
  }
}
