/**
 * The order in which a sink is sent what it is due. The newest slot goes first, so that it stays prompt. Recent and older
 * slots then take turns, each by their wait, so that neither a flood of late events nor a refill holds up a window that
 * has just closed, and none starves.
 */
import { before, since } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import { NO_ROWS, type DueRange } from './due.js';

/** Waits this close count as equal, which keeps neighbours together for reading from the lake. */
const SAME_WAIT_MS = 5000;

/** One slot of each of the three sorts. No write is to have fewer. */
export const MIN_SLOTS_PER_WRITE = 3;

/** `due` is sorted. A range with no rows is one slot however long it is. */
export function* inTurns(
  due: readonly DueRange[],
  recentFromMs: number,
  lastSlotStartMs: (range: DueRange) => number,
): Generator<DueRange> {
  function* slotsOf(ranges: DueRange[]): Generator<DueRange> {
    for (const range of ranges) {
      for (let { toMs } = range; toMs > range.fromMs;) {
        const fromMs =
          range.since === NO_ROWS ? range.fromMs : Math.max(range.fromMs, lastSlotStartMs({ ...range, toMs }));
        yield { ...range, fromMs, toMs };
        toMs = fromMs;
      }
    }
  }

  const [newest] = slotsOf(due.filter((range) => range.since !== NO_ROWS).slice(-1));
  if (newest) yield newest;
  const others = newest ? [...within(due, before(newest.fromMs)), ...within(due, since(newest.toMs))] : due;
  let lanes = [since(recentFromMs), before(recentFromMs)].map((lane) => slotsOf(within(others, lane).sort(byWait)));
  while (lanes.length > 0) {
    for (const lane of lanes) {
      const next = lane.next();
      if (next.done) lanes = lanes.filter((other) => other !== lane);
      else yield next.value;
    }
  }
}

const byWait = (a: DueRange, b: DueRange): number =>
  Math.floor(a.dueAt / SAME_WAIT_MS) - Math.floor(b.dueAt / SAME_WAIT_MS) || b.fromMs - a.fromMs;

function within(ranges: readonly DueRange[], { fromMs, toMs }: TimeRange): DueRange[] {
  return ranges
    .filter((range) => range.fromMs < toMs && fromMs < range.toMs)
    .map((range) => ({ ...range, fromMs: Math.max(range.fromMs, fromMs), toMs: Math.min(range.toMs, toMs) }));
}
