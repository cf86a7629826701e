/**
 * `window_key`: a group's values as JavaScript writes a JSON array, or the hash of a long one. It is stored, so a change
 * of one character would double a group's row.
 */
import { identifier } from '../../base/quote.js';
import type { Column, ColumnType } from '../../pipeline/types.js';

const MAX_READABLE_KEY = 200;

/** Rounds towards zero, as a JavaScript `Date` from DuckDB does. */
export const epochMsSql = (time: string): string => `(epoch_us(${time}) // 1000)`;

/** DuckDB's own JSON has upper-case hexadecimal escapes. */
function textSql(value: string): string {
  const escaped = `list_transform(string_split(${value}, ''), lambda _char:
    (CASE WHEN _char < ' ' THEN lower(to_json(_char)::VARCHAR) ELSE to_json(_char)::VARCHAR END)[2:-2])`;
  return `CASE WHEN regexp_matches(${value}, '[\\x00-\\x1f]') THEN '"' || array_to_string(${escaped}, '') || '"' ELSE to_json(${value})::VARCHAR END`;
}

const castSql = (value: string): string => `${value}::VARCHAR`;

const PARTS: Record<ColumnType, (value: string) => string> = {
  text: textSql,
  integer: castSql,
  int32: castSql,
  boolean: castSql,
  binary: castSql,
  double: (value) => `CASE WHEN ${value} = 0 THEN '0' WHEN ${value} IS NOT NULL THEN
    regexp_replace(regexp_replace(to_json(${value})::VARCHAR, '\\.0$', ''), 'e(\\d)', 'e+\\1') END`,
  timestamp: (value) => `strftime(make_timestamp(${epochMsSql(value)} * 1000), '"%Y-%m-%dT%H:%M:%S.%gZ"')`,
};

/** The relation `rows` with one more column, `window_key`. */
export function withWindowKeySql(by: readonly Column[], rows: string): string {
  const parts = by.map(({ name, type }) => `coalesce(${PARTS[type](identifier(name))}, 'null')`);
  const utf16Length = `length(regexp_replace(_key, '[\\x{10000}-\\x{10ffff}]', '..', 'g'))`;
  return `(
    SELECT *, CASE WHEN strlen(_key) <= ${MAX_READABLE_KEY} THEN _key WHEN ${utf16Length} <= ${MAX_READABLE_KEY} THEN _key ELSE sha256(_key) END AS window_key
    FROM (SELECT *, '[' || ${parts.join(` || ',' || `) || `''`} || ']' AS _key FROM ${rows})
  )`;
}
