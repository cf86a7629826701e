/** How an output lies in a table of the user's own design. The sink writes by this, and `verify` reads by it. */
import { FleetlakeError } from '../../base/errors.js';
import { suggest } from '../../pipeline/mistakes.js';
import type { Output } from '../../pipeline/model.js';
import { TYPES } from '../../pipeline/types.js';
import type { Value } from '../rows.js';
import { converter, type Convert } from './convert.js';
import { cqlTable, type CqlTable, type CqlTableName } from './cql.js';

export interface OutputColumn {
  name: string;
  /** As the table spells it. */
  column: string;
  cqlType: string;
  isInPartitionKey: boolean;
  convert: Convert;
}

const MAX_KEY_BYTES = 65_535;

/** How the table is named in logs and among the marks. */
export const outputSinkName = ({ name }: Output, { keyspace, table }: CqlTableName): string =>
  `cassandra:${keyspace}.${table} (${name})`;

/** The table that is made if the user has none. */
export function defaultOutputTable({ name, columns, key }: Output): CqlTable {
  const lower = key.map((part) => part.toLowerCase());
  return {
    columns: new Map(columns.map((column) => [column.name.toLowerCase(), TYPES[column.type].cql])),
    partitionKey: lower.slice(0, 1),
    clusteringKey: lower.slice(1),
    comment: `Filled by the fleetlake output ${name}`,
  };
}

/** The partition key's first, then the rest of the key's. Refuses a table that cannot take the output. */
export function outputColumns(output: Output, tableName: CqlTableName, table: CqlTable): OutputColumn[] {
  const refuse = (message: string): FleetlakeError =>
    new FleetlakeError('pipeline', `outputs.${output.name}: the table ${cqlTable(tableName)} ${message}`);
  const columns = output.columns.map(({ name, type }): OutputColumn => {
    const column = table.columns.has(name) ? name : name.toLowerCase();
    const cqlType = table.columns.get(column);
    if (!cqlType) throw refuse(`has no column "${name}". ${suggest(name, [...table.columns.keys()])}`);
    const convert = converter(type, cqlType);
    if (!convert) throw refuse(`has ${column} as ${cqlType}, which cannot take ${type}. Cast the expression.`);
    return { name, column, cqlType, isInPartitionKey: table.partitionKey.includes(column), convert };
  });
  const key = [...table.partitionKey, ...table.clusteringKey].map(
    (part) => columns.find(({ column }) => column === part)?.name ?? part,
  );
  if (key.toSorted().join() !== output.key.toSorted().join()) {
    throw refuse(`has the primary key (${key.join(', ')}). Give the output that key.`);
  }
  const place = ({ name }: OutputColumn): number => (key.includes(name) ? key.indexOf(name) : key.length);
  return columns.sort((a, b) => place(a) - place(b));
}

/** Returns the key's size with this part of it. Throws if the table cannot hold such a key. */
export function checkKey({ name, isInPartitionKey }: OutputColumn, value: Value, bytesBefore: number): number {
  if (value === null || (value === '' && isInPartitionKey)) throw new Error(`its key ${name} is empty`);
  const bytes = bytesBefore + (typeof value === 'string' ? Buffer.byteLength(value) + 3 : 32);
  if (bytes > MAX_KEY_BYTES) throw new Error('its key is too long');
  return bytes;
}
