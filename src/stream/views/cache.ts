import type { Database } from '../../base/duckdb.js';
import type { DataFile } from '../../lake/iceberg/files.js';
import type { Table } from '../../lake/iceberg/table.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { History } from '../history.js';
import type { Traffic } from '../traffic.js';

/** The accepted events up to the parcel numbered `parcel` that were not folded before. */
export interface Fold {
  events: string;
  parcel: number;
  isBacklog: boolean;
  nowMs: number;
}

/** The state of the job at one round of publishing. Every staged event has been folded. */
export interface Round {
  /** The last version of the table that the job has taken into account, and its files. */
  events: Table;
  files: DataFile[];
  /** The newest event time, but no later than the clock. -Infinity before the first event. */
  nowMs: number;
  traffic: Traffic;
}

/** In place of a version: every row is wanted. */
export const WHOLE = 0;

/** The rows that start in a range, and have changed in or after a version of the cache. It may be sent more of them. */
export interface Slot extends TimeRange {
  since: number;
}

/** What the stream keeps in memory for one view, and the rows that it gives from that. */
export interface ViewCache {
  /** Its versions are the lake's sequence numbers, and it has only what is committed. Otherwise they number parcels. */
  readonly readsCommits?: boolean;
  /** How many slots are worth showing to `load`. */
  readonly lookAhead: number;
  /** Returns the starts of the rows that the events change. */
  fold(fold: Fold, db: Database): Promise<TimeRange[]>;
  /** Returns the starts of the rows that change because the time has moved on. */
  advance(nowMs: number): TimeRange[];
  /** The lake's events at these times are not those that were folded or loaded. `newestMs` is the newest of all. */
  forget(times: TimeRange[], newestMs: number): Promise<void>;
  /** Rows are given a slot at a time. This is where the last slot of `range` starts, which may be before it does. */
  lastSlotStartMs(range: Slot, round: Round): number;
  /** Whether it can give a slot's rows without reading the lake. */
  has(slot: Slot): boolean;
  /** May read the first few of `slots` from the lake. */
  load(slots: Slot[], round: Round): Promise<void>;
  /**
   * A query for the rows of slots that it has, which holds until the next call, and about their number. The rows have
   * the view's columns, `_stands` as an output's `newest` needs it, and `_gone` for one that only names a lost key.
   */
  rows(slots: Slot[], round: Round): Promise<{ sql: string; count: number }>;
  /** Ends a round. Returns the starts of the rows whose versions it has forgotten. */
  tidy(): Promise<TimeRange[]>;
}

export interface CacheParts {
  db: Database;
  pipeline: Pipeline;
  history: History;
  /** The lake's newest event time, or -Infinity. */
  newestMs: number;
}
