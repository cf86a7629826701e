import { toJson } from '../../base/json.js';
import type { Cassandra } from '../../live/cassandra/client.js';
import { cqlNames, cqlTable, type CqlTableName } from '../../live/cassandra/cql.js';
import { checkKey, defaultOutputTable, outputColumns, type OutputColumn } from '../../live/cassandra/output-table.js';
import type { Row } from '../../live/rows.js';
import type { Output } from '../../pipeline/model.js';
import type { OutputReader } from './reader.js';

/** One of the driver's values as JSON can hold it, alike before it is written and after it is read. */
function plain(value: unknown, cqlType: string): unknown {
  if (cqlType === 'decimal' && value !== null) return Number(value);
  if (typeof value !== 'number') return value;
  const stored = cqlType === 'float' ? Math.fround(value) : value;
  return Number.isFinite(stored) ? stored : String(stored);
}

const json = (columns: OutputColumn[], valueOf: (column: OutputColumn) => unknown): string =>
  toJson(Object.fromEntries(columns.map((column) => [column.name, plain(valueOf(column), column.cqlType)])));

/** A table that is missing has no rows. */
export async function tableReader(cassandra: Cassandra, name: CqlTableName, output: Output): Promise<OutputReader> {
  const table = await cassandra.describe(name);
  const columns = outputColumns(output, name, table ?? defaultOutputTable(output));
  const key = columns.slice(0, output.key.length);
  const converted = (row: Row, some: OutputColumn[]): string | undefined => {
    try {
      key.reduce((bytes, column) => checkKey(column, row[column.name] ?? null, bytes), 0);
      return json(some, ({ name, convert }) => (row[name] === null ? null : convert(row[name]!)));
    } catch {
      return undefined;
    }
  };
  const stored = (row: Row, some: OutputColumn[]): string => json(some, ({ column }) => row[column]);
  return {
    keyOf: (row) => converted(row, key),
    valueOf: (row) => converted(row, columns),
    async *read() {
      if (!table) return;
      const select = `SELECT ${cqlNames(columns.map(({ column }) => column))} FROM ${cqlTable(name)}`;
      for await (const rows of cassandra.pages(select)) {
        yield rows.map((row) => ({ key: stored(row, key), value: stored(row, columns), rank: 0n }));
      }
    },
  };
}
