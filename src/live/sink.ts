import type { TimeRange } from '../pipeline/types.js';
import type { Row } from './rows.js';

/** Absolute values only, so that sending an update twice does no harm. */
export interface Update {
  rows: Row[];
  /** Of a geofence: rows that are no longer inside. */
  removed?: Row[];
  /** The window starts for which `rows` are all that there is, or `all` when they are the whole view. */
  replaced?: TimeRange[] | 'all';
  /** Windows that start before this are no longer to be held. */
  floorMs?: number;
}

/** One destination of one view. After any call fails, `open` is called again before the next. */
export interface Sink {
  /** Names the destination in logs and marks. */
  readonly name: string;
  /** A run that ends may succeed although this sink is behind. */
  readonly isOptional?: boolean;
  /** A geofence is written whole again after this many removals, where they leave tombstones. */
  readonly removalsPerRewrite?: number;
  open(): Promise<void>;
  write(update: Update): Promise<void>;
  /** A place beside the data for the note of how far it has got. Without one, the note goes in the lake's commits. */
  readonly marks?: MarkStore;
}

export interface MarkStore {
  load(): Promise<string | undefined>;
  save(mark: string): Promise<void>;
}

export const windowStartMs = (row: Row): number => (row.window_start as Date).getTime();
