/** The one place that quotes for Cassandra. */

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
