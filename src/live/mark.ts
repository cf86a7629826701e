import { mergeRanges } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';

/** Every row that is due is to be written within this long. */
export const MAX_WAIT_MS = 15_000;

/**
 * How far a sink has got: it has what the lake had at commit `sequence`, except perhaps for the rows that start in
 * `unsure`. It is saved before those are written. A view with no timeline is unsure of all time or of none.
 */
export interface Mark {
  sequence: number;
  /** Of a copy of the events: it may also have some of the commits up to this one. */
  partlyThrough?: number;
  /** Rows that are yet to be written, or that hold events which are not yet committed. */
  unsure: TimeRange[];
  /** The part of `unsure` that is being filled again, and may be wrong in any way until then. */
  doubted?: TimeRange[];
  /** The part of `unsure` that has waited too long to be written. */
  overdue?: TimeRange[];
  /** By the job's clock, the rest of `unsure` was written at this time or fell due after it. */
  dueSinceMs?: number;
  /** Rows that start before this are not held. */
  heldFromMs?: number;
}

/** As a sink stores it. With other values in these members than a job expects, it counts as none. */
export interface StoredMark extends Mark {
  /** The lake's id and the definition, as `markIdentity` gives them. */
  of: string;
  /** Where the lake is, since a copy has the same id. */
  lake?: string;
  /** What the sink's `identify` gave. */
  target?: string;
}

/** The stored mark, if it is of this definition and this lake. */
export function parseMark(text: string | undefined, of: string, location: string): StoredMark | undefined {
  const mark = JSON.parse(text ?? '{}') as StoredMark;
  return mark.of === of && (mark.lake ?? location) === location ? mark : undefined;
}

/** The rows that a running job has failed to write in time. One that can write nothing stops renewing its mark. */
export function overdueIn({ unsure, overdue = [], dueSinceMs = Infinity }: Mark): TimeRange[] {
  return Date.now() - dueSinceMs > MAX_WAIT_MS ? unsure : overdue;
}

/** The rows that a reader must take from the lake although a job is running. */
export const staleIn = (mark: Mark): TimeRange[] => mergeRanges([...overdueIn(mark), ...(mark.doubted ?? [])]);
