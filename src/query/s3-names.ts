/**
 * A lake's SQL names for statements that users write, when its files are on S3 and must be fetched first. Each scan in
 * the names becomes a view. While those views show empty tables, DuckDB's plan of a statement says which of them it
 * reads, and between which times. They are then made to show the files that it needs.
 */
import { literal } from '../base/quote.js';
import { noRowsSql } from '../lake/iceberg/read-parquet.js';
import { overlapping } from '../lake/iceberg/scan.js';
import { borrow, type Loan } from '../lake/s3/loans.js';
import { replaceScans, scanAt, type S3Scan } from '../lake/s3/scans.js';
import { ALL_TIME } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';
import { scansIn } from './plan.js';

const SCHEMA = 'memory._s3';
const STAND_IN = /\bstand_in_(\d+)"?$/;
/** A scan that the plan did not show must fail if it runs after all, and not seem empty. */
const UNFORESEEN = `error(${literal(
  'Cannot tell which files this statement needs from S3. Put its rows in a table first, with CREATE TABLE … AS.',
)})`;

const showing = (index: number, sql: string): string => `CREATE OR REPLACE VIEW ${SCHEMA}.scan_${index} AS FROM ${sql}`;

export class S3Names {
  /** Statements that define the names, over the empty tables. */
  readonly definitions: string[];
  readonly #scans: S3Scan[] = [];

  constructor(definitions: readonly string[]) {
    const names = definitions.map((sql) =>
      replaceScans(sql, (scan) => `(FROM ${SCHEMA}.scan_${this.#scans.push(scan) - 1})`),
    );
    const standIns = this.#scans.map(
      ({ fields }, index) => `CREATE OR REPLACE TABLE ${SCHEMA}.stand_in_${index} AS FROM ${noRowsSql(fields)}`,
    );
    this.definitions = [`CREATE SCHEMA IF NOT EXISTS ${SCHEMA}`, ...standIns, ...this.emptying(), ...names];
  }

  /** Statements that go back to the empty tables, to plan the next statement. */
  emptying(): string[] {
    return this.#scans.map((_, index) => showing(index, `${SCHEMA}.stand_in_${index}`));
  }

  /** Fetches what `plan` reads, or with no plan everything. `filling` then makes the names show it, until its release. */
  async fetch(plan: string | undefined, signal?: AbortSignal): Promise<Loan & { filling: string[] }> {
    const reads = plan === undefined ? undefined : scansIn(plan);
    const needed = this.#scans.map((scan, index) => {
      const ranges: TimeRange[] = reads
        ? reads
            .filter(({ table = '' }) => STAND_IN.exec(table)?.[1] === `${index}`)
            .map(({ bounds }) => bounds.get(scan.timeColumn ?? '') ?? ALL_TIME)
        : [ALL_TIME];
      return { ...scan, files: overlapping(scan.files, ranges), isRead: ranges.length > 0 };
    });
    const loan = await borrow(
      needed.flatMap(({ files }) => files),
      signal,
    );
    const filling = needed.map((scan, index) =>
      showing(index, scan.isRead ? scanAt(scan, loan.pathOf) : noRowsSql(scan.fields, UNFORESEEN)),
    );
    return { ...loan, filling };
  }
}
