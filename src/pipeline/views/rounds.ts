/**
 * The SQL with which many machines compute a view's live rows, in rounds. Tasks reduce data files to partial results,
 * those of one group go to one shard, and each shard merges them into rows. The table `ranges` holds spans of time that
 * do not overlap, as `_from_ms` and `_to_ms`.
 */
export interface RoundSql {
  /** One row: the time from which the view is kept live, and that from which partial results are held. */
  bounds: string;
  /** The time that must be read to compute all that events in `ranges` change. */
  needed: string;
  /** The partial results of the task's events in `ranges`, with their shard as `_part`. */
  partials: string;
  /** Makes the empty table `partials`, whose `_fresh` marks the rows that the last round did not have. */
  setup: string;
  /** The partial results to hold for the next round. */
  held: string;
  /** The rows to write, of all that `ranges` hold whole. */
  rows: string;
}

/** Each is SQL. */
export interface RoundInputs {
  /** The events of one task, and a relation with their columns and no row. */
  events: string;
  noEvents: string;
  nowMs: string;
  /** No earlier event needs to be in a live row. */
  keptFromMs: string;
  /** The second value of `bounds`. */
  heldFromMs: string;
  /** The column `_part`, from those that identify a group. */
  shard: (keys: string[]) => string;
}
