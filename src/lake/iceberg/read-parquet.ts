import { identifier, literal, literalList } from '../../base/quote.js';
import { TYPES } from '../../pipeline/types.js';
import type { TableField } from './schema.js';

/** DuckDB takes every path that it reads as a pattern. */
export function escapeGlob(path: string): string {
  return path.replace(/[*?[]/g, '[$&]');
}

/** A parenthesised SELECT of these columns, with no rows: `condition` is never true. */
export function noRowsSql(fields: readonly TableField[], condition = 'false'): string {
  const nulls = fields.map(({ name, type }) => `NULL::${TYPES[type].duckdb} AS ${identifier(name)}`);
  return `(SELECT ${nulls.join(', ')} WHERE ${condition})`;
}

/** A parenthesised SELECT of these columns. They are matched by field id, and are NULL in files older than they are. */
export function readParquetSql(fields: readonly TableField[], paths: readonly string[]): string {
  if (paths.length === 0) return noRowsSql(fields);
  const list = literalList(paths.map(escapeGlob));
  const schema = fields.map(
    ({ id, name, type }) => `${id}: {name: ${literal(name)}, type: '${TYPES[type].duckdb}', default_value: NULL}`,
  );
  return `(SELECT * FROM read_parquet(${list}, hive_partitioning = false, schema = MAP {${schema.join(', ')}}))`;
}
