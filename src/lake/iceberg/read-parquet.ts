import { LRUCache } from 'lru-cache';
import { FleetlakeError } from '../../base/errors.js';
import { identifier, literal, literalList } from '../../base/quote.js';
import { TYPES } from '../../pipeline/types.js';
import { isOnS3 } from '../address.js';
import { missing, parsing } from './damage.js';
import { hasChecksum } from './data-checksum.js';
import { sizeOf } from './disk.js';
import { namesWithoutIds } from './footer.js';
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

/** By path, as data files never change. False for a file that has field ids. */
const footers = new LRUCache<string, string[] | false>({ max: 50_000 });

/** A file's columns, if they must be matched by name. */
function namesIn(path: string, fields: readonly TableField[]): string[] | false {
  if (hasChecksum(path)) return false;
  if (isOnS3(path)) {
    if (!fields.some(({ mappedNames }) => mappedNames)) return false;
    const advice = "Read the table with that DuckDB's iceberg extension instead.";
    throw new FleetlakeError(
      'lake',
      `${path} may have no field ids, so SQL for another DuckDB cannot name it. ${advice}`,
    );
  }
  if (!footers.has(path)) {
    if (sizeOf(path) === undefined) throw missing(path);
    footers.set(path, parsing(path, () => namesWithoutIds(path)) ?? false);
  }
  return footers.get(path)!;
}

/** DuckDB's `schema` matches by field id if its keys are numbers, and by name if they are texts. */
function schemaSql(fields: readonly TableField[], names: string[] | false): string {
  const entries = fields.map(({ id, name, type, mappedNames = [name] }) => {
    // DuckDB ignores case, so a name that the file lacks must not be offered.
    const key = names ? literal(mappedNames.find((each) => names.includes(each)) ?? `no column for field ${id}`) : id;
    return `${key}: {name: ${literal(name)}, type: '${TYPES[type].duckdb}', default_value: NULL}`;
  });
  return `MAP {${entries.join(', ')}}`;
}

/**
 * A parenthesised SELECT of these columns. They are matched by field id, or by the name mapping in a file that has
 * none, and are NULL in files that lack them.
 */
export function readParquetSql(fields: readonly TableField[], paths: readonly string[]): string {
  if (paths.length === 0) return noRowsSql(fields);
  const byId = schemaSql(fields, false);
  const groups = new Map<string, string[]>();
  for (const path of paths) {
    const names = namesIn(path, fields);
    const schema = names ? schemaSql(fields, names) : byId;
    if (!groups.has(schema)) groups.set(schema, []);
    groups.get(schema)!.push(escapeGlob(path));
  }
  const scans = [...groups].map(
    ([schema, group]) =>
      `SELECT * FROM read_parquet(${literalList(group)}, hive_partitioning = false, schema = ${schema})`,
  );
  return `(${scans.join(' UNION ALL ')})`;
}
