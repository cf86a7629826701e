/** The one place that quotes for Cassandra. */
import { isDeepStrictEqual } from 'node:util';

export const cqlName = (name: string): string => `"${name.replaceAll('"', '""')}"`;
export const cqlText = (text: string): string => `'${text.replaceAll("'", "''")}'`;
export const cqlNames = (names: readonly string[]): string => names.map(cqlName).join(', ');

export interface CqlTableName {
  keyspace: string;
  table: string;
}

/** Keyspaces and tables are in lower case, as they are when a user types them without quotes. */
export function tableName(keyspace: string, table: string): CqlTableName {
  return { keyspace: keyspace.toLowerCase().replaceAll('-', '_'), table: table.toLowerCase() };
}

export const cqlTable = ({ keyspace, table }: CqlTableName): string => `${cqlName(keyspace)}.${cqlName(table)}`;

export function insertCql(name: CqlTableName, columns: readonly string[]): string {
  return `INSERT INTO ${cqlTable(name)} (${cqlNames(columns)}) VALUES (${columns.map(() => '?').join(', ')})`;
}

export function deleteCql(name: CqlTableName, key: readonly string[]): string {
  return `DELETE FROM ${cqlTable(name)} WHERE ${key.map((column) => `${cqlName(column)} = ?`).join(' AND ')}`;
}

export interface CqlTable {
  /** Name to CQL type. */
  columns: Map<string, string>;
  partitionKey: string[];
  clusteringKey: string[];
  comment: string;
}

export function createTableCql(name: CqlTableName, table: CqlTable, options: string[] = []): string {
  const columns = [...table.columns].map(([column, type]) => `${cqlName(column)} ${type}`);
  const key = [`(${cqlNames(table.partitionKey)})`, ...table.clusteringKey.map(cqlName)];
  return `CREATE TABLE IF NOT EXISTS ${cqlTable(name)} (${columns.join(', ')}, PRIMARY KEY (${key.join(', ')}))
    WITH ${[`comment = ${cqlText(table.comment)}`, ...options].join(' AND ')}`;
}

/** Copies of each row: by data centre, or one number for every data centre. */
export type Replication = Record<string, string> | string;

/** Where `centres` are not known the server fills them in, which Cassandra does from 4.0 on. */
export function createKeyspaceCql(keyspace: string, replication: Replication, centres: string[] = []): string {
  const names = centres.length > 0 ? [...new Set(centres)] : ['replication_factor'];
  const copies =
    typeof replication === 'string' ? names.map((name) => [name, replication]) : Object.entries(replication);
  const pairs = [['class', 'NetworkTopologyStrategy'], ...copies].map((pair) => pair.map(cqlText).join(': '));
  return `CREATE KEYSPACE IF NOT EXISTS ${cqlName(keyspace)} WITH replication = {${pairs.join(', ')}}`;
}

/** Comments do not count: some stores keep none. */
export const haveSameShape = (a: CqlTable, b: CqlTable): boolean =>
  isDeepStrictEqual({ ...a, comment: '' }, { ...b, comment: '' });
