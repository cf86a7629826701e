import { MAX_WAIT_MS, type Mark } from '../../live/mark.js';
import { mergeRanges } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import { WHOLE } from '../views/cache.js';
import { oldestDueAt, type DueRange } from './due.js';

const MAX_RANGES = 64;
/** A mark that is unsure of anything changes this often, which shows readers that its job still writes. */
const RENEW_MS = 2500;
/** Early enough that the `dueSinceMs` of the other rows is still young when the mark is next renewed. */
const OVERDUE_MS = MAX_WAIT_MS - 2 * RENEW_MS;

export interface SinkFacts {
  sequence: number;
  /** What is due, and what is being written. */
  due: readonly DueRange[];
  /** The sink may be ahead of the lake in the rows of uncommitted events. */
  uncommitted: TimeRange[];
  heldFromMs: number;
  /** Whether the versions in `due` are sequence numbers. */
  readsCommits?: boolean;
}

export function markOf({ sequence, due, uncommitted, heldFromMs, readsCommits }: SinkFacts): Mark {
  // Going back to the commit before costs its files again. Being unsure of their times would cost every file of those.
  const isOfCommit = ({ since, sweeps }: DueRange): boolean => readsCommits === true && !sweeps && since !== WHOLE;
  const isOverdue = ({ dueAt }: DueRange): boolean => performance.now() - dueAt > OVERDUE_MS;
  const unsure = mergeRanges([...due.filter((range) => !isOfCommit(range)), ...uncommitted], MAX_RANGES);
  const waitMs = Math.max(0, performance.now() - oldestDueAt(due.filter((range) => !isOverdue(range))));
  return {
    sequence: due.filter(isOfCommit).reduce((lowest, { since }) => Math.min(lowest, since - 1), sequence),
    partlyThrough: due.some(isOfCommit) ? sequence : undefined,
    unsure,
    doubted: mergeRanges(
      due.filter(({ sweeps }) => sweeps),
      MAX_RANGES,
    ),
    overdue: mergeRanges(due.filter(isOverdue), MAX_RANGES),
    dueSinceMs: unsure.length > 0 ? RENEW_MS * Math.floor((Date.now() - waitMs) / RENEW_MS) : undefined,
    heldFromMs,
  };
}
