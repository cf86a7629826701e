import { randomUUID } from 'node:crypto';
import type { DuckDBPreparedStatement } from '@duckdb/node-api';
import type { Database } from '../base/duckdb.js';

/** More rows than this are not worth copying. */
const FEW_ROWS = 256;
/** The tables hold the memory of deleted rows until they are dropped, which they are after this many. */
const MAX_HELD_ROWS = 1024;

/**
 * `INSERT INTO table query`, planned once for many small inputs. DuckDB plans a prepared statement again if it reads a
 * file, or once any table of its databases has been replaced. So this one reads and writes tables in a database of its
 * own, and the rows are copied in and out.
 */
export class PreparedInsert {
  readonly #name = `prepared_${randomUUID().replaceAll('-', '')}`;
  #statement?: DuckDBPreparedStatement;
  /** Undefined while there are no tables. */
  #heldRows?: number;

  /** `query` is given the name of a table that holds the input. */
  constructor(
    private readonly db: Database,
    private readonly table: string,
    private readonly query: (input: string) => string,
  ) {}

  /** Inserts nothing, and says so, if `input` has more than a few rows. All inputs must have the same columns. */
  async tryRun(input: string): Promise<boolean> {
    const { db, table } = this;
    const [rows, results] = [`${this.#name}.input`, `${this.#name}.results`];
    if ((this.#heldRows ?? 0) > MAX_HELD_ROWS) await this.close();
    if (this.#heldRows === undefined) {
      await db.run(`
        ATTACH ':memory:' AS ${this.#name};
        CREATE TABLE ${rows} AS FROM ${input} LIMIT 0;
        CREATE TABLE ${results} AS FROM ${table} LIMIT 0`);
      this.#heldRows = 0;
    }
    const count = await db.run(`TRUNCATE ${rows}; INSERT INTO ${rows} FROM ${input} LIMIT ${FEW_ROWS + 1}`);
    this.#heldRows += count;
    if (count > FEW_ROWS) return false;
    this.#statement ??= await db.connection.prepare(`INSERT INTO ${results} ${this.query(rows)}`);
    await db.run(`TRUNCATE ${results}`);
    await this.#statement.run();
    await db.run(`INSERT INTO ${table} FROM ${results}`);
    return true;
  }

  /** Frees its memory. It may still be run afterwards. */
  async close(): Promise<void> {
    this.#statement?.destroySync();
    this.#statement = this.#heldRows = undefined;
    await this.db.run(`DETACH DATABASE IF EXISTS ${this.#name}`);
  }
}
