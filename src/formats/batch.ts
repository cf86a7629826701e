import type { Layout } from '../pipeline/types.js';
import type { Messages } from './messages.js';

/**
 * How far each source has been read. Keys start with the kind of source (`kafka:`, `file:`), and values are plain JSON
 * that only that source interprets. The lake stores the positions in the same commit as the events that they cover.
 */
export type Positions = Record<string, unknown>;

/** Starts the key of a file that is loaded in part. A batch removes such a position by giving it as undefined. */
export const UNFINISHED_PREFIX = 'unfinished:';

export interface UnfinishedFile {
  path: string;
  /** How many of its records the lake holds. */
  records: number;
}

/** Input that a source could not turn into a message at all. It goes to `rejected` as it is. */
export interface Fault {
  partition: number;
  offset: number;
  reason: string;
  bytes: Uint8Array | null;
}

export interface Batch {
  /** Stored as `_source`: the topic, or the name of the file. */
  source: string;
  layout: Layout;
  /** May be empty, when only the positions move. */
  messages: Messages;
  /** In place of `messages`: rows that DuckDB can read by column. Both relations are run before `ingest` returns. */
  columns?: {
    count: number;
    bytes: number;
    /** `_partition`, `_offset` and the fields, of the rows whose values decoding would accept as they are. */
    scannedSql: string;
    /** `_partition`, `_offset`, `_time_ms` and `_value`, of all rows. */
    messagesSql: string;
  };
  faults: Fault[];
  /** The positions that this batch changes. */
  positions: Positions;
  /** More input is already waiting, so the job should favour throughput over delay. */
  backlog: boolean;
  /** A sender waits for this batch to be durable: the job commits soon, and then calls this. */
  acknowledge?: () => void;
}

/** A source ends a batch at about this many bytes of messages, which bounds the job's memory. */
export const BATCH_BYTES = 8 * 1024 * 1024;

/** A larger message is a fault. */
export const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;
