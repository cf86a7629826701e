import type { MarkStore } from '../sink.js';
import type { Cassandra } from './client.js';
import { cqlTable, createTableCql, deleteCql, insertCql, tableName, type CqlTable, type CqlTableName } from './cql.js';

/** What the sinks of one pipeline share. */
export interface CassandraTarget {
  cassandra: Cassandra;
  /** The pipeline's name. */
  keyspace: string;
  nextTimestampUs: () => number;
  /** Resolves if this job may write to the keyspace. */
  confirmOwner: () => Promise<void>;
}

export const MARKS_TABLE = 'fleetlake_marks';
export const MARKS_DEFINITION: CqlTable = {
  columns: new Map([
    ['sink', 'text'],
    ['mark', 'text'],
  ]),
  partitionKey: ['sink'],
  clusteringKey: [],
  comment: 'How far fleetlake has filled each table from the lake',
};

/** How a view's table is named among the marks. */
export const viewSinkName = ({ keyspace, table }: CqlTableName): string => `cassandra:${keyspace}.${table}`;
export const readMarkCql = (marks: CqlTableName): string => `SELECT mark FROM ${cqlTable(marks)} WHERE sink = ?`;

export async function ensureMarksTable(cassandra: Cassandra, keyspace: string): Promise<void> {
  const table = tableName(keyspace, MARKS_TABLE);
  if (!(await cassandra.tableId(table)))
    await cassandra.changeSchema(table.keyspace, createTableCql(table, MARKS_DEFINITION));
}

/** Nothing if there is no such row, or no table of marks. */
export async function readMarkRow(cassandra: Cassandra, keyspace: string, name: string): Promise<string | undefined> {
  const table = tableName(keyspace, MARKS_TABLE);
  const [row] = await cassandra.read(readMarkCql(table), [name]).catch(async (error: unknown) => {
    if (await cassandra.tableId(table)) throw error;
    return [];
  });
  return (row?.mark as string | undefined) ?? undefined;
}

/** A mark kept in Cassandra itself is lost with the data that it describes, so an empty cluster is filled again. */
export class CassandraMark implements MarkStore {
  readonly #table: CqlTableName;

  constructor(
    private readonly target: CassandraTarget,
    private readonly sink: string,
  ) {
    this.#table = tableName(target.keyspace, MARKS_TABLE);
  }

  load(): Promise<string | undefined> {
    return readMarkRow(this.target.cassandra, this.target.keyspace, this.sink);
  }

  save(mark: string): Promise<void> {
    return this.#write(insertCql(this.#table, ['sink', 'mark']), [this.sink, mark]);
  }

  forget(): Promise<void> {
    return this.#write(deleteCql(this.#table, ['sink']), [this.sink]);
  }

  async #write(query: string, params: string[]): Promise<void> {
    await this.target.confirmOwner();
    await this.target.cassandra.execute(query, params, this.target.nextTimestampUs());
  }
}
