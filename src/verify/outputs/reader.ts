import type { Row } from '../../live/rows.js';

/** A row as a table or a topic has it. Both texts are JSON objects, and `value` has the key's columns too. */
export interface StoredRow {
  key: string;
  /** Null for a tombstone. */
  value: string | null;
  /** Of those that share a key, the one with the highest stands. */
  rank: bigint;
}

/** Reads an output back, and says what a row of the output looks like there. */
export interface OutputReader {
  /** Nothing for a key that the target cannot hold. */
  keyOf(row: Row): string | undefined;
  /** Nothing for a row that the target cannot hold. */
  valueOf(row: Row): string | undefined;
  /** All that the target holds, ours or not. */
  read(): AsyncIterable<StoredRow[]>;
}
