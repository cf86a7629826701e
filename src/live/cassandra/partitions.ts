/** Which partitions of a view's table hold a range of time. */
import { sum } from '../../base/sum.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { Cassandra } from './client.js';
import { cqlNames, cqlTable, type CqlTable, type CqlTableName } from './cql.js';
import { bucketOf } from './view-table.js';

/** A longer time asks which partitions exist, and does not try each. */
const MAX_GUESSED_BUCKETS = 32;

export interface ShardedTable {
  name: CqlTableName;
  definition: CqlTable;
  shards: number;
}

/** The values of each partition's key. */
export async function listPartitions(cassandra: Cassandra, { name, definition }: ShardedTable): Promise<unknown[][]> {
  const rows = await cassandra.read(`SELECT DISTINCT ${cqlNames(definition.partitionKey)} FROM ${cqlTable(name)}`);
  return rows.map((row) => definition.partitionKey.map((column) => row[column]));
}

/** Those that may have a row that starts in `ranges`, oldest first. */
export async function partitionsIn(
  cassandra: Cassandra,
  table: ShardedTable,
  ranges: TimeRange[],
  spanMs: number,
): Promise<{ key: unknown[]; bucketMs: number }[]> {
  const bucketsMs = new Set<number>();
  if (sum(ranges, ({ fromMs, toMs }) => toMs - fromMs) <= MAX_GUESSED_BUCKETS * spanMs) {
    for (const { fromMs, toMs } of ranges)
      for (let ms = bucketOf(fromMs, spanMs); ms < toMs; ms += spanMs) bucketsMs.add(ms);
  } else {
    for (const [bucket] of await listPartitions(cassandra, table)) {
      const ms = Number(bucket);
      if (ranges.some(({ fromMs, toMs }) => ms + spanMs > fromMs && ms < toMs)) bucketsMs.add(ms);
    }
  }
  return [...bucketsMs]
    .sort((a, b) => a - b)
    .flatMap((bucketMs) =>
      Array.from({ length: table.shards }, (_, shard) => ({
        key: [new Date(bucketMs), ...(table.shards > 1 ? [shard] : [])],
        bucketMs,
      })),
    );
}
