/** Reads what `COPY … (RETURN_STATS)` says of a file's columns, which is all text. */
import type { Database } from '../../base/duckdb.js';
import { identifier, literal } from '../../base/quote.js';
import type { Bound, ColumnType } from '../../pipeline/types.js';
import type { ColumnStats } from './metrics.js';
import { escapeGlob } from './read-parquet.js';
import type { TableField } from './schema.js';

type Pairs<T> = { key: string; value: T }[];

export interface CopyResult {
  count: bigint;
  file_size_bytes: bigint;
  column_statistics: Pairs<Pairs<string>>;
}

const TIMESTAMP = /^(\d+)-(\d\d)-(\d\d)( \(BC\))? (\d\d):(\d\d):(\d\d)(?:\.(\d+))?\+00$/;

function doubleOf(text: string): number | undefined {
  const value = Number(text.replace('inf', 'Infinity'));
  return Number.isNaN(value) ? undefined : value;
}

function epochUsOf(text: string): bigint | undefined {
  const [, year, month, day, bc, hour, minute, second, fraction = ''] = TIMESTAMP.exec(text) ?? [];
  const date = new Date(0);
  date.setUTCFullYear(bc ? 1 - Number(year) : Number(year), Number(month) - 1, Number(day));
  const ms = date.setUTCHours(Number(hour), Number(minute), Number(second));
  return Number.isNaN(ms) ? undefined : BigInt(ms) * 1000n + BigInt(fraction.padEnd(6, '0'));
}

const BOUNDS: Record<ColumnType, (text: string) => Bound | undefined> = {
  text: (text) => text,
  double: doubleOf,
  integer: BigInt,
  boolean: (text) => BigInt(text === '1' || text === 'true'),
  timestamp: epochUsOf,
  int32: BigInt,
  binary: () => undefined,
};

/** The file at `path` is read only to count NaN, which `COPY` does not. */
export async function copiedStats(
  db: Database,
  path: string,
  field: TableField,
  copied: CopyResult,
): Promise<ColumnStats> {
  const pairs = copied.column_statistics.find(({ key }) => key === identifier(field.name))?.value ?? [];
  const stat = <T>(name: string, parse: (text: string) => T): T | undefined => {
    const text = pairs.find(({ key }) => key === name)?.value;
    return text === undefined ? undefined : parse(text);
  };
  const stats: ColumnStats = {
    field,
    bytes: stat('column_size_bytes', Number),
    nulls: stat('null_count', Number),
    bounds: [stat('min', BOUNDS[field.type]), stat('max', BOUNDS[field.type])],
  };
  if (field.type !== 'double') return stats;
  if (stat('has_nan', String) !== 'true') return { ...stats, nans: 0 };
  const [counted] = await db.all<{ nans: bigint }>(`
    SELECT count(*) FILTER (isnan(${identifier(field.name)})) AS nans
    FROM read_parquet(${literal(escapeGlob(path))}, hive_partitioning = false)`);
  return { ...stats, nans: Number(counted?.nans) };
}
