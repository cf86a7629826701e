import type { Pipeline } from '../../pipeline/model.js';
import { clip, EVERY_DATE, since } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { ViewDescription } from '../../pipeline/views/description.js';
import type { ColumnStatements } from './batches.js';
import type { Cassandra } from './client.js';
import { cqlName, deleteCql } from './cql.js';
import { listPartitions, partitionsIn, type ShardedTable } from './partitions.js';
import { bucketOf, bucketSpanMs } from './view-table.js';

/** The statements that drop ranges of time from a view's table. It assumes that they are run. */
export class RangeDeletes {
  /** Of a view with no timeline: the rows deleted one by one since it was last replaced whole, and their partitions. */
  removals = 0;
  readonly #withRemovals = new Set<unknown>();
  /** No row starts before this, so expiry need not look for old partitions each time. */
  #emptyBeforeMs = EVERY_DATE.fromMs;

  constructor(
    private readonly cassandra: Cassandra,
    private readonly table: ShardedTable,
    private readonly view: ViewDescription,
    private readonly pipeline: Pipeline,
  ) {}

  noteWritten(buckets: bigint[]): void {
    for (const bucket of buckets) if (bucket < this.#emptyBeforeMs) this.#emptyBeforeMs = Number(bucket);
  }

  noteRemoved(partitions: unknown[]): void {
    this.removals += partitions.length;
    for (const partition of partitions) this.#withRemovals.add(partition);
  }

  /** `times` are sorted. A view with no timeline loses all of its rows. */
  async of(times: TimeRange[]): Promise<ColumnStatements[]> {
    const [{ timeline }, [first]] = [this.view, times];
    if (!first) return [];
    if (!timeline) return [await this.#everyPartition()];

    // From the start of a bucket, so that one tombstone covers those of the expiries before it.
    const spanMs = bucketSpanMs(timeline, this.pipeline);
    const ranges = clip(times, since(bucketOf(this.#emptyBeforeMs, spanMs)));
    if (first.fromMs <= this.#emptyBeforeMs) this.#emptyBeforeMs = Math.max(this.#emptyBeforeMs, first.toMs);
    const [whole, parts]: [unknown[][], unknown[][]] = [[], []];
    for (const { key, bucketMs } of await partitionsIn(this.cassandra, this.table, ranges, spanMs)) {
      for (const { fromMs, toMs } of clip(ranges, { fromMs: bucketMs, toMs: bucketMs + spanMs })) {
        if (toMs - fromMs === spanMs) whole.push(key);
        else parts.push([...key, new Date(fromMs), new Date(toMs)]);
      }
    }
    const start = cqlName(timeline.start);
    return [this.#statements('', whole), this.#statements(` AND ${start} >= ? AND ${start} < ?`, parts)];
  }

  /** A partition that has only tombstones left is not listed, and needs one that hides them as much as any. */
  async #everyPartition(): Promise<ColumnStatements> {
    const all = new Set([...this.#withRemovals, ...(await listPartitions(this.cassandra, this.table)).flat()]);
    this.#withRemovals.clear();
    this.removals = 0;
    return this.#statements(
      '',
      [...all].map((partition) => [partition]),
    );
  }

  #statements(condition: string, rows: unknown[][]): ColumnStatements {
    const { name, definition } = this.table;
    return {
      query: deleteCql(name, definition.partitionKey) + condition,
      columns: (rows[0] ?? []).map((_, at) => rows.map((row) => row[at])),
      partitionColumns: definition.partitionKey.length,
      rows: [...rows.keys()],
    };
  }
}
