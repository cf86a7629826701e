/**
 * A lake's SQL names for statements that users write, over only the files that each statement needs. Files on S3 must be
 * fetched first, and DuckDB would open every file on disk to find that its times rule it out.
 *
 * Each scan in the names becomes a view. While those views show empty tables, DuckDB's plan of a statement says which of
 * them it reads, and between which times. They are then made to show the files that it needs.
 */
import { literal } from '../base/quote.js';
import { isOnS3, resolve } from '../lake/address.js';
import { checkSize } from '../lake/iceberg/damage.js';
import { sizeOf } from '../lake/iceberg/disk.js';
import type { Snapshot } from '../lake/iceberg/metadata.js';
import { noRowsSql } from '../lake/iceberg/read-parquet.js';
import { overlapping, scanSql } from '../lake/iceberg/scan.js';
import { tableFields } from '../lake/iceberg/schema.js';
import type { Lake } from '../lake/lake.js';
import { borrow } from '../lake/s3/loans.js';
import { replaceScans, s3ScanSql, scanAt, type S3Scan } from '../lake/s3/scans.js';
import { defineViews } from '../lake/views.js';
import { ALL_TIME } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';
import { scansIn } from './plan.js';

const SCHEMA = 'memory._scans';
const STAND_IN = /\bstand_in_(\d+)"?$/;
/** A scan that the plan did not show must fail if it runs after all, and not seem empty. */
const UNFORESEEN = `error(${literal(
  'Cannot tell which files this statement needs from S3. Put its rows in a table first, with CREATE TABLE … AS.',
)})`;

const showing = (index: number, sql: string): string => `CREATE OR REPLACE VIEW ${SCHEMA}.scan_${index} AS FROM ${sql}`;
const inPlace = (scan: S3Scan): string => scanAt(scan, (path) => path);

/** Leaves the choice of files on disk open, as `scanSql` does for those on S3. One file leaves nothing to choose. */
const openScanSql: typeof scanSql = (table, files) => {
  if (isOnS3(table.dir) || files.length < 2) return scanSql(table, files);
  const located = files.map(({ key, bytes, time }) => ({ path: resolve(table.dir, key), bytes, time }));
  for (const { path, bytes } of located) checkSize(path, sizeOf(path), bytes);
  return s3ScanSql({ fields: tableFields(table), timeColumn: 'event_time', files: located });
};

/** Statements that make the names show the chosen files, until `release`. */
export interface Filling {
  statements: string[];
  /** Where the copies of files from S3 are. */
  folder?: string;
  release?: () => Promise<void>;
}

export class PlannedNames {
  /** Statements that define the names, over the empty tables. */
  readonly definitions: string[];
  readonly #scans: S3Scan[] = [];

  private constructor(
    private readonly views: readonly string[],
    readonly isOnS3: boolean,
  ) {
    const names = views.map((sql) =>
      replaceScans(sql, (scan) => `(FROM ${SCHEMA}.scan_${this.#scans.push(scan) - 1})`),
    );
    const standIns = this.#scans.map(
      ({ fields }, index) => `CREATE OR REPLACE TABLE ${SCHEMA}.stand_in_${index} AS FROM ${noRowsSql(fields)}`,
    );
    this.definitions = [`CREATE SCHEMA IF NOT EXISTS ${SCHEMA}`, ...standIns, ...this.emptying(), ...names];
  }

  static async of(lake: Lake, snapshot?: Snapshot): Promise<PlannedNames> {
    return new PlannedNames(await defineViews(lake, { snapshot, scanEvents: openScanSql }), isOnS3(lake.dir));
  }

  /** Whether a statement has to be planned, and the names filled for it. */
  get needsPlan(): boolean {
    return this.#scans.length > 0;
  }

  /** Statements that give any DuckDB the same names, over all the files where they are. */
  get standalone(): string[] {
    return this.views.map((sql) => replaceScans(sql, inPlace));
  }

  /** Statements that go back to the empty tables, to plan the next statement. */
  emptying(): string[] {
    return this.#scans.map((_, index) => showing(index, `${SCHEMA}.stand_in_${index}`));
  }

  /** For the files that `plan` reads, or with no plan for all. It fetches those on S3. */
  async fill(plan: string | undefined, signal?: AbortSignal): Promise<Filling> {
    const reads = plan === undefined ? undefined : scansIn(plan);
    const needed = this.#scans.map((scan, index) => {
      const ranges: TimeRange[] = reads
        ? reads
            .filter(({ table = '' }) => STAND_IN.exec(table)?.[1] === `${index}`)
            .map(({ bounds }) => bounds.get(scan.timeColumn ?? '') ?? ALL_TIME)
        : [ALL_TIME];
      return ranges.length > 0 ? { ...scan, files: overlapping(scan.files, ranges) } : undefined;
    });
    const statements = (sqlOf: (scan: S3Scan, narrowed?: S3Scan) => string): string[] =>
      this.#scans.map((scan, index) => showing(index, sqlOf(scan, needed[index])));
    if (!this.isOnS3) return { statements: statements((scan, narrowed) => inPlace(narrowed ?? scan)) };
    const wanted = needed.flatMap((scan) => scan?.files ?? []);
    const { folder, pathOf, release } = await borrow(wanted, signal);
    const fetched = (scan: S3Scan, narrowed?: S3Scan): string =>
      narrowed ? scanAt(narrowed, pathOf) : noRowsSql(scan.fields, UNFORESEEN);
    return { statements: statements(fetched), folder, release };
  }
}
