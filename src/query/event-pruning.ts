/**
 * Spares a user's query the event files that its times rule out. DuckDB would open each to find that out, which takes
 * longer as the lake grows. So `events` reads the files in a variable, which is set anew for each statement.
 */
import type { DuckDBConnection } from '@duckdb/node-api';
import { resolve } from '../lake/address.js';
import type { DataFile } from '../lake/iceberg/files.js';
import { pathListSql, readParquetListSql } from '../lake/iceberg/read-parquet.js';
import { overlapping } from '../lake/iceberg/scan.js';
import { tableFields } from '../lake/iceberg/schema.js';
import type { Table } from '../lake/iceberg/table.js';
import { ALL_TIME } from '../pipeline/ranges.js';
import { EMPTY_PLAN, planWithoutStatistics, scansIn } from './plan.js';
import { isQuery } from './statements.js';

const VARIABLE = '_event_files';

export class EventPruning {
  /** There must be a file. */
  constructor(
    private readonly events: Table,
    private readonly files: readonly DataFile[],
  ) {}

  get definitions(): string[] {
    const scan = readParquetListSql(tableFields(this.events), `getvariable('${VARIABLE}')`);
    return [this.#showing(this.files), `CREATE OR REPLACE VIEW events AS FROM ${scan}`];
  }

  /** It must come before every statement, or `events` has the files of the last. */
  async prepareFor(connection: DuckDBConnection, statement: string, isInTransaction: boolean): Promise<void> {
    await connection.run(this.#showing([]));
    // A query whose planning fails is run all the same, for its own error. But that failure would end a transaction.
    const mayPlan = isQuery(statement) && !isInTransaction;
    const plan = mayPlan ? await planWithoutStatistics(connection, statement).catch(() => {}) : undefined;
    // The plan does not say which files a scan reads, so each may be of the events.
    const ranges = scansIn(plan ?? EMPTY_PLAN)
      .filter(({ table }) => table === undefined)
      .map(({ bounds }) => bounds.get('event_time') ?? ALL_TIME);
    await connection.run(this.#showing(ranges.length > 0 ? overlapping(this.files, ranges) : this.files));
  }

  /** A scan needs at least one file. */
  #showing(files: readonly DataFile[]): string {
    const paths = (files.length > 0 ? files : this.files.slice(0, 1)).map(({ key }) => resolve(this.events.dir, key));
    return `SET VARIABLE ${VARIABLE} = ${pathListSql(paths)}`;
  }
}
