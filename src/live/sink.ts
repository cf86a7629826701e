import type { TimeRange } from '../pipeline/types.js';
import type { ResultRows } from './result-rows.js';

/**
 * "These are now all the rows of this scope." The scope is the keys of `rows`, and every row that starts in `times`.
 * Values are absolute, so sending a replacement twice does no harm.
 */
export interface Replacement {
  /** A row whose `_gone` is true only names a key that has no row. A NULL replaces what the cell held. */
  rows: ResultRows;
  /** A sink that cannot drop a range may ignore these: it is sent the keys that have gone from them. */
  times: TimeRange[];
}

/** Where one view or output is written. After any call fails, `open` is called again before the next. */
export interface Sink {
  /** Names it in logs and marks. */
  readonly name: string;
  /** Whether it holds nothing but this view, and can drop the rows of a range of time. */
  readonly dropsRanges: boolean;
  /** A run that ends may succeed although this sink is behind. */
  readonly isOptional?: boolean;
  /** Of a view with no timeline: so many removals have left tombstones that it should be replaced whole. */
  readonly needsRewrite?: boolean;
  readonly marks: MarkStore;
  /** Makes the table or topic if it is missing. */
  open(): Promise<void>;
  /** An id that changes when the table or topic is deleted, made again or moved. */
  identify(): Promise<string | undefined>;
  /** The query `rows` with the columns that `replace` reads, if those are not the same. */
  columnsSql?(rows: string): string;
  replace(replacement: Replacement): Promise<void>;
}

export interface MarkStore {
  load(): Promise<string | undefined>;
  save(mark: string): Promise<void>;
  /** Has the sink filled from the start. */
  forget(): Promise<void>;
}
