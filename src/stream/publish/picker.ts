import { MINUTE_MS } from '../../pipeline/duration.js';
import { earliestStartMs, type Timeline } from '../../pipeline/timeline.js';
import { WHOLE, type Round, type ViewCache } from '../views/cache.js';
import { NO_ROWS, type DueRange } from './due.js';
import { inTurns, MIN_SLOTS_PER_WRITE } from './turns.js';

const ROWS_PER_WRITE = 25_000;
/** Rows with events this young count as recent. */
const RECENT_MS = 2 * MINUTE_MS;

/** Under a backlog, a row that is still open waits this long, as the very next parcel changes it again. */
const OPEN_WAIT_MS = 5000;

/** Chooses the slots of one sink's next write, and gets their rows from the cache. */
export class SlotPicker {
  #slotsPerWrite = 64;

  constructor(
    private readonly cache: ViewCache,
    private readonly timeline: Timeline | undefined,
  ) {}

  /** With no slots there is no query. */
  async next(due: readonly DueRange[], round: Round): Promise<{ slots: DueRange[]; sql?: string }> {
    const { cache } = this;
    const waiting = this.#waiting(due, round);
    const wanted = waiting.filter(hasRows);
    // Loading further ahead would evict slots that were loaded and have yet to be written.
    if (wanted.slice(0, this.#slotsPerWrite).some((slot) => !cache.has(slot))) await cache.load(wanted, round);

    const slots: DueRange[] = [];
    let [room, hasSkipped] = [this.#slotsPerWrite, false];
    for (const slot of waiting) {
      if (room === 0) break;
      // An empty stretch goes with the slots around it, so that one deletion covers them all.
      const isTaken = hasRows(slot) ? cache.has(slot) : !hasSkipped;
      if (isTaken) slots.push(slot);
      if (isTaken && hasRows(slot)) room -= 1;
      hasSkipped = hasSkipped || !isTaken;
    }
    if (slots.length === 0) return { slots };

    const filled = slots.filter(hasRows).map((slot) => (slot.sweeps ? { ...slot, since: WHOLE } : slot));
    const { sql, count } = await cache.rows(filled, round);
    const fitting = Math.floor((ROWS_PER_WRITE * filled.length) / Math.max(count, 1));
    if (filled.length > 0)
      this.#slotsPerWrite = Math.max(MIN_SLOTS_PER_WRITE, Math.min(fitting, 4 * this.#slotsPerWrite, cache.lookAhead));
    return { slots, sql };
  }

  #waiting(due: readonly DueRange[], round: Round): DueRange[] {
    const recentFromMs = this.#startsFromMs(round.nowMs - RECENT_MS);
    const openFromMs =
      round.traffic === 'backlog' && !this.cache.readsCommits ? this.#startsFromMs(round.nowMs) : Infinity;
    const waiting: DueRange[] = [];
    let room = this.cache.lookAhead;
    for (const slot of inTurns(due, recentFromMs, (range) => this.cache.lastSlotStartMs(range, round))) {
      if (hasRows(slot) && room-- === 0) break;
      if (slot.toMs > openFromMs && !slot.sweeps && performance.now() - slot.dueAt < OPEN_WAIT_MS) continue;
      waiting.push(slot);
    }
    return waiting;
  }

  /** Where the rows start that events from `timeMs` on can change. */
  #startsFromMs(timeMs: number): number {
    return this.timeline ? earliestStartMs(this.timeline, timeMs) : -Infinity;
  }
}

const hasRows = ({ since }: DueRange): boolean => since !== NO_ROWS;
