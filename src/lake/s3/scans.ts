/**
 * DuckDB reads S3 only through an extension that it would have to download. So SQL names a scan of files there by a
 * call of `s3_files`, which DuckDB does not have. Whoever runs the SQL first puts a scan of local copies in its place.
 */
import type { TimeRange } from '../../pipeline/types.js';
import { readParquetSql } from '../iceberg/read-parquet.js';
import type { TableField } from '../iceberg/schema.js';

export interface S3Scan {
  fields: TableField[];
  /** The column that the files' `time` bounds. */
  timeColumn?: string;
  files: { path: string; bytes: number; time?: TimeRange }[];
}

/** It cannot match inside a string, where every quote is doubled. */
const CALL = /\(FROM s3_files\('(\{[^']*)'\)\)/g;

export const s3ScanSql = (scan: S3Scan): string =>
  `(FROM s3_files('${JSON.stringify(scan).replaceAll("'", '\\u0027')}'))`;

export function replaceScans(sql: string, replacement: (scan: S3Scan) => string): string {
  return sql.replace(CALL, (_call, json: string) => replacement(JSON.parse(json) as S3Scan));
}

/** A scan of the files at the places that `pathOf` gives. */
export function scanAt({ fields, files }: S3Scan, pathOf: (path: string) => string): string {
  return readParquetSql(
    fields,
    files.map(({ path }) => pathOf(path)),
  );
}

/** SQL that DuckDB can run until `release`. */
export async function fetchScans(sql: string): Promise<{ sql: string; release?: () => Promise<void> }> {
  const scans = [...sql.matchAll(CALL)].map(([, json = '']) => JSON.parse(json) as S3Scan);
  if (scans.length === 0) return { sql };
  const { borrow } = await import('./loans.js');
  const { pathOf, release } = await borrow(scans.flatMap(({ files }) => files));
  return { sql: replaceScans(sql, (scan) => scanAt(scan, pathOf)), release };
}
