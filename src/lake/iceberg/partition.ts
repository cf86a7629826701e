/** Iceberg's `day` and `month` transforms: a partition is the number of whole UTC days or months since 1970. */
import { DAY_MS } from '../../pipeline/duration.js';
import type { TimeRange } from '../../pipeline/types.js';
import { unsupported } from './damage.js';
import { currentSpec } from './metadata.js';
import { tableFields, type TableField } from './schema.js';
import type { Table } from './versions.js';

export type Transform = 'day' | 'month';

export interface Partitioning {
  source: TableField;
  transform: Transform;
  fieldId: number;
  name: string;
}

export function partitioningOf(table: Table): Partitioning | undefined {
  const [field, ...more] = currentSpec(table.metadata).fields;
  if (!field) return undefined;
  const { transform, name } = field;
  const source = tableFields(table).find(({ id }) => id === field['source-id']);
  if (more.length > 0 || source?.type !== 'timestamp' || (transform !== 'day' && transform !== 'month')) {
    throw unsupported(table.dir, 'partitions other than the day or month of one timestamp');
  }
  return { source, transform, fieldId: field['field-id'], name };
}

export function partitionOfDay(transform: Transform, day: number): number {
  if (transform === 'day') return day;
  const date = new Date(day * DAY_MS);
  return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
}

export function partitionRange(transform: Transform, partition: number): TimeRange {
  const startMs = (at: number): number => (transform === 'day' ? at * DAY_MS : Date.UTC(1970, at));
  return { fromMs: startMs(partition), toMs: startMs(partition + 1) };
}

export function partitionFolder({ source, transform }: Partitioning, partition: number | null): string {
  const name = `${source.name.replace(/[^\p{L}\p{N}_-]/gu, '_')}_${transform}`;
  if (partition === null) return `${name}=null`;
  const start = new Date(partitionRange(transform, partition).fromMs).toISOString();
  return `${name}=${start.replace(transform === 'day' ? /T.*/ : /-\d\dT.*/, '')}`;
}
