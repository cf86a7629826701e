import { DOUBLE, DuckDBTypeId, TIMESTAMPTZ, type DuckDBType } from '@duckdb/node-api';
import type { Database } from '../../base/duckdb.js';
import { identifier, literal } from '../../base/quote.js';
import type { OffsetRange } from '../file.js';

/** A row of a Parquet file means what its JSON object means. Stored digests are of that text, so it must not change. */

/** A column, or a part of one. */
export interface ParquetValue {
  sql: string;
  type: DuckDBType;
}

export interface Member extends ParquetValue {
  name: string;
}

export interface ParquetRows {
  /** A relation in which `ROW_NUMBER` counts from 0, unless a column has that name. */
  file: string;
  count: number;
  columns: Member[];
}

export const ROW_NUMBER = 'file_row_number';

export async function describeRows(db: Database, path: string): Promise<ParquetRows> {
  const file = `read_parquet(${literal(path)}, hive_partitioning = false) AS _file`;
  const empty = await db.connection.run(`FROM ${file} LIMIT 0`);
  const int96 = await db.all<{ name: string }>(
    `SELECT name FROM parquet_schema(${literal(path)}) WHERE type = 'INT96'`,
  );
  const [size] = await db.all<{ rows: bigint }>(`SELECT count(*) AS rows FROM ${file}`);
  const columns = empty.columnNames().map((name, index): Member => {
    const [sql, type] = [`_file.${identifier(name)}`, empty.columnType(index)];
    // Widened directly, the float 17.43456 would become 17.434560775756836.
    if (type.typeId === DuckDBTypeId.FLOAT) return { name, sql: `${sql}::VARCHAR::DOUBLE`, type: DOUBLE };
    // Spark writes instants as INT96, in UTC, with nothing to mark them as zoned.
    const isInstant = type.typeId === DuckDBTypeId.TIMESTAMP && int96.some((leaf) => leaf.name === name);
    return isInstant
      ? {
          name,
          sql: `CASE WHEN isfinite(${sql}) THEN make_timestamptz(epoch_us(${sql})) ELSE ${sql}::TIMESTAMPTZ END`,
          type: TIMESTAMPTZ,
        }
      : { name, sql, type };
  });
  return { file, count: Number(size?.rows), columns };
}

export function rowJsonSql(columns: Member[]): string {
  return `to_json(${structSql(columns)})::VARCHAR`;
}

export function amongSql(ranges: OffsetRange[]): string {
  return ranges.map(([first, last]) => `${ROW_NUMBER} BETWEEN ${first - 1} AND ${last - 1}`).join(' OR ');
}

export function membersOf({ sql, type }: ParquetValue): Member[] | undefined {
  if (type.typeId !== DuckDBTypeId.STRUCT) return undefined;
  return type.entryNames.map((name, index) => ({
    name,
    sql: `struct_extract_at(${sql}, ${index + 1})`,
    type: type.entryTypes[index]!,
  }));
}

const hasInstant = (type: DuckDBType): boolean => type.toString().includes('TIMESTAMP WITH TIME ZONE');

/** The value with each instant in it as text in UTC. DuckDB would write it in the session's zone, and more slowly. */
export function inUtcSql(value: ParquetValue): string {
  const { sql, type } = value;
  if (!hasInstant(type)) return sql;
  if (type.typeId === DuckDBTypeId.TIMESTAMP_TZ) {
    return `CASE WHEN isfinite(${sql}) THEN make_timestamp(epoch_us(${sql}))::VARCHAR || '+00' ELSE (${sql})::VARCHAR END`;
  }
  if (type.typeId === DuckDBTypeId.LIST) {
    return `list_transform(${sql}, lambda _item: ${inUtcSql({ sql: '_item', type: type.valueType })})`;
  }
  const members = membersOf(value);
  return members ? `CASE WHEN ${sql} IS NOT NULL THEN ${structSql(members)} END` : sql;
}

/** Whether `inUtcSql` reaches every instant. It does not look into a map. */
export function isZoneFree(value: ParquetValue): boolean {
  const { type } = value;
  if (type.typeId === DuckDBTypeId.LIST) return isZoneFree({ ...value, type: type.valueType });
  return membersOf(value)?.every(isZoneFree) ?? (type.typeId === DuckDBTypeId.TIMESTAMP_TZ || !hasInstant(type));
}

function structSql(members: Member[]): string {
  return `struct_pack(${members.map((member) => `${identifier(member.name)} := ${inUtcSql(member)}`).join(', ')})`;
}
