import { jsonInteger } from '../../base/json.js';
import { identifier, literal, timestampLiteral } from '../../base/quote.js';
import type { Row, Value } from '../../live/rows.js';
import { TYPES, type Column, type ColumnType } from '../../pipeline/types.js';
import type { ViewDescription } from '../../pipeline/views/description.js';
import type { TimedView } from '../../pipeline/views/kinds.js';
import { choose, Problem } from '../problem.js';

/** How key values are spelled in requests and labels, and the filters that they make. */

export const ALL = '(all)';
const NONE = '(none)';
/** What Grafana sends for "All" when a variable has no value of its own for it. */
const GRAFANA_ALL = '$__all';
export const FILTER_PREFIX = 'key.';

export interface Filter {
  column: Column;
  /** As `keyText` spells them. */
  texts: string[];
}

export type Plain = string | number | boolean | null;

/** A time becomes epoch milliseconds. A 64-bit integer becomes a number, or a string if that would lose digits. */
export function plain(value: Value = null): Plain {
  if (typeof value === 'bigint') return jsonInteger(value);
  return value instanceof Date ? value.getTime() : value;
}

export const plainRow = (row: Row): Record<string, Plain> =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [name, plain(value)]));

export const startMsOf = ({ timeline }: TimedView, row: Row): number => Number(row[timeline.start]);

/** The columns that a view's rows can be filtered by. */
export function keysOf({ columns, key, groups, timeline, map }: ViewDescription): Column[] {
  const names = new Set([...key, ...[...groups, ...(map?.carry ?? [])].map(({ name }) => name)]);
  return columns.filter(({ name }) => names.has(name) && name !== timeline?.start);
}

export const keyText = (value?: Value): string => String(plain(value) ?? NONE);

/** A group's name, which is never empty or null. */
export const label = (values: (Value | undefined)[]): string =>
  values.length === 0 ? ALL : values.map((value) => keyText(value) || '(empty)').join(' · ');

const SPELLINGS: Partial<Record<ColumnType, [RegExp, string]>> = {
  integer: [/^-?\d{1,19}$/, 'a whole number'],
  int32: [/^-?\d{1,10}$/, 'a whole number'],
  double: [/^-?\d+(\.\d+)?(e[+-]?\d+)?$/, 'a number'],
  boolean: [/^(true|false)$/, 'true or false'],
  timestamp: [/^-?\d{1,15}$/, 'epoch milliseconds'],
};

/** Reads every `key.NAME` parameter. Each is one value or a JSON array of values, and may be repeated. */
export function parseFilters(query: object, columns: Column[]): Filter[] {
  return Object.entries(query as Record<string, string | string[]>).flatMap(([name, given]) => {
    if (!name.startsWith(FILTER_PREFIX)) return [];
    const column = choose('a key here', name.slice(FILTER_PREFIX.length), columns);
    const texts = [...new Set([given].flat().flatMap(listed))];
    if (texts.length === 0 || texts.includes(ALL) || texts.includes(GRAFANA_ALL)) return [];
    const [pattern, expected] = SPELLINGS[column.type] ?? [/^[^\0]*$/, 'text with no NUL character'];
    const wrong = texts.find((text) => text !== NONE && !pattern.test(text));
    if (wrong === undefined) return { column, texts: texts.map((text) => respelled(text, column.type)) };
    throw new Problem(400, `${name} cannot be "${wrong}". Send ${expected}, ${NONE} or ${ALL}.`);
  });
}

/** Live rows are matched by their text, in which 01 and 1.0 are 1. */
function respelled(text: string, type: ColumnType): string {
  if (text === NONE || type === 'boolean' || !SPELLINGS[type]) return text;
  return keyText(type === 'double' ? Number(text) : BigInt(text));
}

function listed(text: string): string[] {
  try {
    const parsed: unknown = JSON.parse(text);
    return Array.isArray(parsed) ? (parsed as Plain[]).map(keyText) : [text];
  } catch {
    return [text];
  }
}

export const passes = (row: Row, filters: Filter[]): boolean =>
  filters.every(({ column, texts }) => texts.includes(keyText(row[column.name])));

export function filterSql(filters: Filter[]): string {
  const conditions = filters.map(({ column: { name, type }, texts }) => {
    const value = (text: string): string =>
      type === 'timestamp' ? timestampLiteral(Number(text)) : `TRY_CAST(${literal(text)} AS ${TYPES[type].duckdb})`;
    const values = texts.filter((text) => text !== NONE).map(value);
    const orNull = texts.includes(NONE) ? ` OR ${identifier(name)} IS NULL` : '';
    return `(${identifier(name)} IN (${values.join(', ') || 'NULL'})${orNull})`;
  });
  return conditions.join(' AND ') || 'true';
}
