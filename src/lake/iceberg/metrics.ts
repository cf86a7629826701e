/** A data file's statistics per column, by which readers skip it. */
import avro from 'avsc';
import { boundBytes } from '../../pipeline/bounds.js';
import type { ColumnSummary, TimeRange } from '../../pipeline/types.js';
import { METRICS_SCHEMA } from './manifest-schemas.js';
import type { TableField } from './schema.js';

type ByFieldId<T> = { key: number; value: T }[] | null;

export interface Metrics {
  column_sizes?: ByFieldId<number>;
  value_counts?: ByFieldId<number>;
  null_value_counts?: ByFieldId<number>;
  nan_value_counts?: ByFieldId<number>;
  lower_bounds?: ByFieldId<Buffer>;
  upper_bounds?: ByFieldId<Buffer>;
}

/** Of one field in one data file. Whatever is left out is not known. */
export interface ColumnStats extends Omit<ColumnSummary, 'name' | 'bounds'> {
  field: TableField;
  bounds?: Partial<NonNullable<ColumnSummary['bounds']>>;
  nans?: number;
}

const BOUND_CHARACTERS = 16;

export const intBound = (value: number): Buffer => boundBytes('int32', BigInt(value), 'min');

/** A prefix is a lower bound as it is, and an upper bound once its last character is raised. */
function shortened(text: string, side: 'min' | 'max'): string | undefined {
  const points = Array.from(text.slice(0, 2 * BOUND_CHARACTERS + 1), (char) => char.codePointAt(0) ?? 0);
  const prefix = points.slice(0, BOUND_CHARACTERS);
  if (side === 'min' || points.length === prefix.length) return String.fromCodePoint(...prefix);
  for (let last; (last = prefix.pop()) !== undefined;) {
    if (last < 0x10ffff) return String.fromCodePoint(...prefix, last === 0xd7ff ? 0xe000 : last + 1);
  }
  return undefined;
}

/** Leaving a bound out is always safe. */
function boundOf({ field, bounds }: ColumnStats, side: 'min' | 'max'): Buffer | undefined {
  const whole = bounds?.[side === 'min' ? 0 : 1];
  const value = typeof whole === 'string' ? shortened(whole, side) : whole;
  return value === undefined ? undefined : boundBytes(field.type, value, side);
}

export function metricsOf(columns: readonly ColumnStats[], rows: number): Metrics {
  const each = <T>(get: (column: ColumnStats) => T | undefined): ByFieldId<T> =>
    columns.flatMap((column) => {
      const value = get(column);
      return value === undefined ? [] : [{ key: column.field.id, value }];
    });
  return {
    column_sizes: each(({ bytes }) => bytes),
    value_counts: each(() => rows),
    null_value_counts: each(({ nulls }) => nulls),
    nan_value_counts: each(({ nans }) => nans),
    lower_bounds: each((column) => boundOf(column, 'min')),
    upper_bounds: each((column) => boundOf(column, 'max')),
  };
}

export function timeBounds(metrics: Metrics, field: TableField): TimeRange | undefined {
  const [fromMs, lastMs] = [metrics.lower_bounds, metrics.upper_bounds].map((bounds) => {
    const micros = bounds?.find(({ key }) => key === field.id)?.value.readBigInt64LE();
    return micros === undefined ? undefined : Number(micros / 1000n) - (micros % 1000n < 0n ? 1 : 0);
  });
  return fromMs === undefined || lastMs === undefined ? undefined : { fromMs, toMs: lastMs + 1 };
}

const metricsType = avro.Type.forSchema(METRICS_SCHEMA as avro.Schema);

/** As one string, metrics survive JSON and take a fraction of the memory. */
export function packMetrics(metrics: Metrics): string {
  return metricsType.toBuffer(metrics).toString('base64');
}

export function unpackMetrics(packed: string): Metrics {
  return metricsType.fromBuffer(Buffer.from(packed, 'base64')) as Metrics;
}
