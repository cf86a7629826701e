/** Into how many partitions each bucket of a view's table is split, and when that is too few. */
import { LRUCache } from 'lru-cache';
import type { Cassandra } from './client.js';
import type { CqlTableName } from './cql.js';
import { readMarkRow } from './marks.js';

/** About 50 MB, half the size at which Cassandra warns of a partition. */
export const MAX_PARTITION_ROWS = 500_000;
export const MAX_SHARDS = 1024;
/** A partition at the limit has this many rows in the sample. */
const SAMPLED_ROWS = 2000;
const REMEMBERED_BUCKETS = 64;

/** Kept among the marks. A table that has none is older than shards: it has one, and programs may rely on that. */
export interface TableRecord {
  shards: number;
  format?: number;
  /** Of the table that we made, so that one made in its place is not taken for ours. Added once the table exists. */
  id?: string;
}

export const tableRow = ({ keyspace, table }: CqlTableName): string => `table:${keyspace}.${table}`;

export async function readTableRecord(cassandra: Cassandra, name: CqlTableName): Promise<TableRecord | undefined> {
  const text = await readMarkRow(cassandra, name.keyspace, tableRow(name));
  return text === undefined ? undefined : (JSON.parse(text) as TableRecord);
}

/** Counts the different rows that are written to each bucket, by a sample of their keys' hashes. */
export class BucketSizes {
  readonly #buckets = new LRUCache<bigint, { rows: Set<number>; starts: Set<bigint> }>({ max: REMEMBERED_BUCKETS });

  constructor(
    private readonly shards: number,
    private readonly stepsPerBucket: number,
  ) {}

  /** SQL for a number that tells a row from the others if it is in the sample, and is NULL if not. */
  sampleSql(key: string): string {
    const every = (MAX_PARTITION_ROWS * this.shards) / SAMPLED_ROWS;
    return `CASE WHEN hash(${key}) % ${every} = 0 THEN (hash(${key}) >> 12)::DOUBLE END`;
  }

  /** If a partition is now over the limit, returns a number of shards with which a full bucket would half fill them. */
  add(buckets: bigint[], starts: bigint[], samples: (number | null)[]): number | undefined {
    for (let row = 0; row < samples.length; row++) {
      if (samples[row] === null) continue;
      const bucket = this.#buckets.get(buckets[row]!) ?? { rows: new Set(), starts: new Set() };
      this.#buckets.set(buckets[row]!, bucket);
      bucket.rows.add(samples[row]!);
      bucket.starts.add(starts[row]!);
      if (bucket.rows.size <= SAMPLED_ROWS) continue;
      const growth = Math.max(1, this.stepsPerBucket / bucket.starts.size);
      return this.shards * 2 ** Math.ceil(Math.log2(2 * growth));
    }
    return undefined;
  }
}
