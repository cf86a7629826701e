import { DuckDBTypeId as Id, type DuckDBType } from '@duckdb/node-api';
import { identifier, literal } from '../../base/quote.js';
import type { Field } from '../../pipeline/model.js';
import { chainSql, MAX_KEY_BYTES } from '../../pipeline/sql/decode.js';
import { instantSql } from '../../pipeline/sql/times.js';
import { kindOf, valueChecks, valueSql, type Own, type ValueReading } from '../../pipeline/sql/values.js';
import { TYPES } from '../../pipeline/types.js';
import type { ColumnReading, FileHints } from '../file.js';
import { findValue } from './paths.js';
import { amongSql, inUtcSql, isZoneFree, ROW_NUMBER, rowJsonSql, type ParquetRows, type ParquetValue } from './rows.js';

/**
 * Reads fields from a file's columns with no JSON between. A value of a fitting type is taken as it is. Any other
 * becomes the text that JSON would hold, for the decoder's own SQL to read.
 */

/** Each has expressions of its own, which take memory. JSON's decoder shares them among the fields of a kind. */
const MAX_FIELDS_FROM_TEXT = 64;

const INTEGERS = [Id.TINYINT, Id.SMALLINT, Id.INTEGER, Id.BIGINT, Id.UTINYINT, Id.USMALLINT, Id.UINTEGER];
const WALL_CLOCKS = [Id.TIMESTAMP, Id.TIMESTAMP_S, Id.TIMESTAMP_MS];

/** `direct` gives the value wherever it is not NULL. Elsewhere `text` decides, if there is one. */
interface Conversion {
  direct?: string;
  text?: string;
}

/** Undefined where only JSON can tell what some field reads. */
export function columnRelations(
  rows: ParquetRows,
  { fields, timezone }: FileHints,
): ColumnReading['relations'] | undefined {
  if (!fields || !timezone || !rows.columns.every(isZoneFree)) return undefined;
  const routes = fields.map((field) => {
    const value = field.from === undefined ? 'unclear' : findValue(rows.columns, field.from);
    if (value === 'unclear') return undefined;
    return value === 'absent' ? {} : routeOf(field, value, timezone);
  });
  if (!routes.every((route) => route !== undefined)) return undefined;
  const parsed = fields.filter(({ type }, index) => type !== 'text' && routes[index]?.text);
  if (parsed.length > MAX_FIELDS_FROM_TEXT) return undefined;

  return (ranges, { dateOrder }) => {
    const select = (list: string[]): string =>
      `(SELECT 0 AS _partition, ${ROW_NUMBER} + 1 AS _offset, ${list.join(',\n')} FROM ${rows.file} WHERE ${amongSql(ranges)})`;
    return {
      scannedSql: scannedSql(fields, routes, select, { timezone, dateOrder }),
      messagesSql: select([`'NaN'::DOUBLE AS _time_ms`, `encode(${rowJsonSql(rows.columns)}) AS _value`]),
    };
  };
}

function scannedSql(
  fields: Field[],
  routes: Conversion[],
  select: (list: string[]) => string,
  reading: ValueReading,
): string {
  const [read, values, problems]: [string[], string[], string[]] = [
    ['NULL::TIMESTAMPTZ AS _record_time'],
    [],
    ['false'],
  ];
  fields.forEach((field, index) => {
    const route = routes[index]!;
    const [kind, value] = [kindOf(field), identifier(field.name)];
    const [direct, text] = [`_direct${index}`, route.text ? `_text${index}` : 'NULL::VARCHAR'];
    read.push(`(${route.direct ?? 'NULL'})::${TYPES[field.type].duckdb} AS ${direct}`);
    if (route.text) read.push(`CASE WHEN (${route.direct ?? 'NULL'}) IS NULL THEN ${route.text} END AS ${text}`);
    values.push(`${route.text ? `coalesce(${direct}, ${valueSql(kind, text, reading)})` : direct} AS ${value}`);
    const own: Own = (setting, type = 'VARCHAR') => {
      const given = setting(field);
      return given === undefined ? undefined : `${literal(given)}::${type}`;
    };
    problems.push(...valueChecks(kind, { text, value, own }, reading).map(({ when }) => when));
    if (field.type === 'text') problems.push(`strlen(${value}) > ${MAX_KEY_BYTES}`);
  });
  const isGood = `CASE ${problems.map((when) => `WHEN ${when} THEN false`).join('\n')} ELSE true END AS _is_plain`;
  const list = ['_partition', '_offset', ...fields.map(({ name }) => identifier(name))];
  return `(${chainSql(select(read), [values, [isGood]], list)} WHERE _is_plain)`;
}

function routeOf(field: Field, value: ParquetValue, timezone: string): Conversion {
  const { sql, type } = value;
  const isInteger = INTEGERS.includes(type.typeId);
  const isReal = type.typeId === Id.DOUBLE || type.typeId === Id.FLOAT;
  const isDirect = {
    text: false,
    boolean: type.typeId === Id.BOOLEAN,
    integer: isInteger,
    double: isInteger || isReal,
  };
  if (field.type !== 'timestamp') return isDirect[field.type] ? { direct: sql } : { text: textSql(value) };
  if (field.format) return { text: textSql(value) };
  return type.typeId === Id.TIMESTAMP_TZ
    ? { direct: sql }
    : { direct: usualTimeSql(value, timezone), text: textSql(value) };
}

function usualTimeSql({ sql, type: { typeId } }: ParquetValue, timezone: string): string | undefined {
  if (INTEGERS.includes(typeId)) {
    // With ten digits or thirteen, a number cannot be a date such as 20240501.
    return `CASE WHEN ${sql} BETWEEN 1e9::BIGINT AND 4e9::BIGINT THEN make_timestamptz(${sql}::BIGINT * 1000000)
                 WHEN ${sql} BETWEEN 1e12::BIGINT AND 4e12::BIGINT THEN make_timestamptz(${sql}::BIGINT * 1000) END`;
  }
  if (typeId !== Id.TIMESTAMP_NS && !WALL_CLOCKS.includes(typeId)) return undefined;
  const clock = `${sql}::TIMESTAMP`;
  const isWhole = typeId === Id.TIMESTAMP_NS ? `epoch_ns(${sql}) % 1000 = 0` : 'true';
  return `CASE WHEN ${clock} BETWEEN '1900-01-01' AND '2200-01-01' THEN CASE WHEN ${isWhole} THEN ${instantSql(clock, timezone)} END END`;
}

function textSql(value: ParquetValue): string {
  const { sql, type } = value;
  if (isText(type) || INTEGERS.includes(type.typeId)) return `${sql}::VARCHAR`;
  return type.typeId === Id.TIMESTAMP_TZ ? inUtcSql(value) : `json_extract_string(to_json(${inUtcSql(value)}), '$')`;
}

/** A column of JSON is text too, under another name. */
function isText({ typeId, alias }: DuckDBType): boolean {
  return typeId === Id.VARCHAR && !alias;
}
