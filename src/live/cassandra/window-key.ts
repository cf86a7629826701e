/** `windowKey` of the Cassandra tables, as SQL. A key that differed by one character would double a group's row. */
import { identifier, literal } from '../../base/quote.js';
import type { Column, ColumnType } from '../../pipeline/types.js';
import { MAX_READABLE_KEY } from './view-table.js';

/** Rounds towards zero, as a JavaScript `Date` from DuckDB does. */
export const epochMsSql = (time: string): string => `(epoch_us(${time}) // 1000)`;

/** DuckDB's own JSON has upper-case hexadecimal escapes. */
function textSql(value: string): string {
  const plain = `replace(replace(${value}, '\\', '\\\\'), '"', '\\"')`;
  const escaped = Array.from({ length: 32 }, (_, code) => JSON.stringify(String.fromCharCode(code))).reduce(
    (sql, json, code) => `replace(${sql}, chr(${code}), ${literal(json.slice(1, -1))})`,
    plain,
  );
  return `'"' || CASE WHEN regexp_matches(${value}, '[\\x00-\\x1f]') THEN ${escaped} ELSE ${plain} END || '"'`;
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
    SELECT *, CASE WHEN ${utf16Length} <= ${MAX_READABLE_KEY} THEN _key ELSE sha256(_key) END AS window_key
    FROM (SELECT *, '[' || ${parts.join(` || ',' || `) || `''`} || ']' AS _key FROM ${rows})
  )`;
}
