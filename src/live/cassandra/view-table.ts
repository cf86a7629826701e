import { identifier } from '../../base/quote.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { Timeline } from '../../pipeline/timeline.js';
import { TYPES, type Column } from '../../pipeline/types.js';
import type { ViewDescription } from '../../pipeline/views/description.js';
import type { CqlTable } from './cql.js';
import { epochMsSql, withWindowKeySql } from './window-key.js';

/**
 * How a view lies in Cassandra. One with a timeline is partitioned by `window_bucket`, a fixed number of steps, and in
 * format 2 also by `window_shard`. A key column cannot be NULL and a group can, so the groups' fields are ordinary
 * columns and `window_key` stands for them. Any other view has its own key.
 */

/** The newest. A table of one shard has format 1. */
export const TABLE_FORMAT = 2;
export const COMMENT_PREFIX = 'fleetlake view, format ';

export const formatOf = (shards: number): number => (shards > 1 ? 2 : 1);

export function viewTable({ columns: all, key, timeline }: ViewDescription, shards = 1): CqlTable {
  const columns = new Map(all.map(({ name, type }) => [name, TYPES[type].cql]));
  const comment = COMMENT_PREFIX + formatOf(timeline ? shards : 1);
  if (!timeline) return { columns, partitionKey: key.slice(0, 1), clusteringKey: key.slice(1), comment };
  columns.set('window_bucket', 'timestamp').set('window_key', 'text');
  if (shards > 1) columns.set('window_shard', 'int');
  const partitionKey = ['window_bucket', ...(shards > 1 ? ['window_shard'] : [])];
  return { columns, partitionKey, clusteringKey: [timeline.start, 'window_key'], comment };
}

export const bucketSpanMs = ({ stepMs }: Timeline, { live }: Pipeline): number => stepMs * live.windowsPerPartition;
export const bucketOf = (startMs: number, spanMs: number): number => Math.floor(startMs / spanMs) * spanMs;

/** The columns that `window_key` stands for. */
export const groupColumns = ({ columns, key, timeline }: ViewDescription): Column[] =>
  key.filter((name) => name !== timeline?.start).map((name) => columns.find((column) => column.name === name)!);

/** The table's columns and `_gone`, for the rows of the query `rows`. Times are epoch milliseconds. */
export function tableRowsSql(view: ViewDescription, pipeline: Pipeline, shards: number, rows: string): string {
  const { columns, timeline } = view;
  const values = columns.map(
    ({ name, type }) =>
      `${type === 'timestamp' ? epochMsSql(identifier(name)) : identifier(name)} AS ${identifier(name)}`,
  );
  if (!timeline) return `SELECT ${values.join(', ')}, _gone FROM (${rows})`;
  const spanMs = bucketSpanMs(timeline, pipeline);
  // MD5, since DuckDB's own hash may change with its version.
  const shard = `(md5_number_lower(window_key) % ${shards})::INTEGER AS _shard`;
  return `
    SELECT floor(${epochMsSql(identifier(timeline.start))} / ${spanMs})::BIGINT * ${spanMs} AS window_bucket,
      window_key, ${values.join(', ')}, _gone${shards > 1 ? `, ${shard}` : ''}
    FROM ${withWindowKeySql(groupColumns(view), `(${rows})`)}
    ${shards > 1 ? 'ORDER BY window_bucket, _shard' : ''}`;
}
