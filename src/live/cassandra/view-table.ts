import { createHash } from 'node:crypto';
import type { Pipeline } from '../../pipeline/model.js';
import { TYPES } from '../../pipeline/types.js';
import { viewColumns } from '../../pipeline/views/kinds.js';
import type { View } from '../../pipeline/views/view.js';
import type { WindowView } from '../../pipeline/views/window/model.js';
import { rowKey, type Row } from '../rows.js';
import type { TableDefinition } from './cql.js';

/**
 * How a view lies in Cassandra. A window view is partitioned by `window_bucket`, a fixed number of windows. A key
 * column cannot be NULL and a group can, so the `by` fields are ordinary columns and `window_key` stands for them.
 */

export const TABLE_FORMAT = 1;
export const COMMENT_PREFIX = 'fleetlake view, format ';
export const MAX_READABLE_KEY = 200;

export function viewTable(view: View): TableDefinition {
  const columns = new Map(viewColumns(view).map(({ name, type }) => [name, TYPES[type].cql]));
  const comment = COMMENT_PREFIX + TABLE_FORMAT;
  if (view.kind === 'geofence') return { columns, partitionKey: ['place'], clusteringKey: [view.entity.name], comment };
  columns.set('window_bucket', 'timestamp').set('window_key', 'text');
  return { columns, partitionKey: ['window_bucket'], clusteringKey: ['window_start', 'window_key'], comment };
}

export const bucketSpanMs = (view: WindowView, { live }: Pipeline): number => view.everyMs * live.windowsPerPartition;
export const bucketOf = (startMs: number, spanMs: number): number => Math.floor(startMs / spanMs) * spanMs;

/** The group's values as a JSON array, or the hash of a long one. */
export function windowKey(row: Row, by: readonly string[]): string {
  const key = rowKey(row, by);
  return key.length <= MAX_READABLE_KEY ? key : createHash('sha256').update(key).digest('hex');
}
