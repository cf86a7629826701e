import { DuckDBInstance, ResultReturnType, type DuckDBConnection } from '@duckdb/node-api';
import { fetchScans, withScansFetched } from './lake/s3/scans.js';
import { literal } from './pipeline/quote.js';

/**
 * An in-memory DuckDB with one connection. It never downloads an extension: all that we need is built in, and `run`,
 * `all` and `chunks` fetch the files that their SQL names on S3, for as long as it runs.
 */
export class Database {
  private constructor(
    readonly instance: DuckDBInstance,
    readonly connection: DuckDBConnection,
  ) {}

  static async open(timezone = 'UTC', settings: Record<string, string> = {}): Promise<Database> {
    const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false', ...settings });
    const connection = await instance.connect();
    await connection.run(`SET GLOBAL TimeZone = ${literal(timezone)}`);
    return new Database(instance, connection);
  }

  /** Returns the number of rows that the last statement changed. */
  async run(sql: string): Promise<number> {
    return (await withScansFetched(sql, (local) => this.connection.run(local))).rowsChanged;
  }

  /** Rows as objects of plain values: BIGINT is a `bigint`, a timestamp a `Date`. The caller states their shape. */
  async all<Row>(sql: string): Promise<Row[]> {
    return (await withScansFetched(sql, (local) => this.connection.runAndReadAll(local))).getRowObjectsJS() as Row[];
  }

  /** The same rows in chunks, on a connection of their own, so that other statements may run meanwhile. */
  async *chunks<Row>(query: string): AsyncGenerator<Row[]> {
    const { sql, release } = await fetchScans(query);
    const connection = await this.instance.connect();
    try {
      const result = await connection.stream(sql);
      for await (const chunk of result.yieldRowObjectJs()) yield chunk as Row[];
      if (result.returnType !== ResultReturnType.INVALID) return;
      // A stream that fails just ends. A run that keeps no rows throws its error.
      await connection.run(`EXPLAIN ANALYZE ${sql}`);
      throw new Error('A query failed part way.');
    } finally {
      connection.closeSync();
      await release?.();
    }
  }

  /** Lends `work` a connection of its own, so that other statements may run meanwhile. */
  async beside<T>(work: (db: Database) => Promise<T>): Promise<T> {
    const connection = await this.instance.connect();
    try {
      return await work(new Database(this.instance, connection));
    } finally {
      connection.closeSync();
    }
  }

  close(): void {
    this.connection.closeSync();
    this.instance.closeSync();
  }
}

/** Runs `work` on a database of its own, which is closed afterwards. */
export async function withDatabase<T>(timezone: string, work: (db: Database) => Promise<T>): Promise<T> {
  const db = await Database.open(timezone);
  try {
    return await work(db);
  } finally {
    db.close();
  }
}
