import type { Pipeline } from './model.js';
import { plainColumn } from './names.js';
import type { Column } from './types.js';

/** The columns of the lake's own tables. */

export const ORIGIN_COLUMNS: Column[] = [
  { name: '_source', type: 'text' },
  { name: '_partition', type: 'int32' },
  { name: '_offset', type: 'integer' },
];

export const REJECTED_COLUMNS: Column[] = [
  { name: 'reason', type: 'text' },
  { name: 'raw', type: 'binary' },
  ...ORIGIN_COLUMNS,
  { name: 'rejected_at', type: 'timestamp' },
  // With these two, a message can be decoded again as if it had just arrived.
  { name: '_record_time', type: 'timestamp' },
  { name: '_layout', type: 'text' },
];

export function eventColumns(pipeline: Pick<Pipeline, 'fields' | 'derived'>): Column[] {
  return [...pipeline.fields, ...pipeline.derived, ...ORIGIN_COLUMNS].map(plainColumn);
}
