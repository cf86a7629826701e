import {
  DuckDBInstance,
  ResultReturnType,
  type DuckDBConnection,
  type DuckDBMaterializedResult,
} from '@duckdb/node-api';
import { literal } from './quote.js';

/** Makes local the files that `sql` names and that DuckDB cannot reach. The SQL that it returns runs until `release`. */
export type FetchFiles = (sql: string) => Promise<{ sql: string; release?: () => Promise<void> }>;

const fetchNothing: FetchFiles = (sql) => Promise.resolve({ sql });

/** An in-memory DuckDB with one connection. It never downloads an extension: all that we need is built in. */
export class Database {
  private constructor(
    readonly instance: DuckDBInstance,
    readonly connection: DuckDBConnection,
    private readonly fetchFiles: FetchFiles,
  ) {}

  static async open(
    timezone = 'UTC',
    settings: Record<string, string> = {},
    fetchFiles = fetchNothing,
  ): Promise<Database> {
    const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false', ...settings });
    const connection = await instance.connect();
    await connection.run(`SET GLOBAL TimeZone = ${literal(timezone)}`);
    return new Database(instance, connection, fetchFiles);
  }

  /** Returns the number of rows that the last statement changed. */
  async run(sql: string): Promise<number> {
    return (await this.result(sql)).rowsChanged;
  }

  /** The rows, in DuckDB's own columns. They outlast the tables that they came from. */
  async result(query: string, parameters?: string[]): Promise<DuckDBMaterializedResult> {
    const { sql, release } = await this.fetchFiles(query);
    try {
      return await this.connection.run(sql, parameters);
    } finally {
      await release?.();
    }
  }

  /** Rows as objects of plain values: BIGINT is a `bigint`, a timestamp a `Date`. The caller states their shape. */
  async all<Row>(sql: string, parameters?: string[]): Promise<Row[]> {
    return (await (await this.result(sql, parameters)).getRowObjectsJS()) as Row[];
  }

  /** The same rows in chunks, on a connection of their own, so that other statements may run meanwhile. */
  async *chunks<Row>(query: string): AsyncGenerator<Row[]> {
    const { sql, release } = await this.fetchFiles(query);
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
      return await work(new Database(this.instance, connection, this.fetchFiles));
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
export async function withDatabase<T>(
  timezone: string,
  work: (db: Database) => Promise<T>,
  fetchFiles?: FetchFiles,
): Promise<T> {
  const db = await Database.open(timezone, {}, fetchFiles);
  try {
    return await work(db);
  } finally {
    db.close();
  }
}
