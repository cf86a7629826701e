import { mergeRanges } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import { WHOLE, type Slot } from '../views/cache.js';

/** In place of a version: the view has no rows there, so none need be asked for. */
export const NO_ROWS = Infinity;
const MAX_RANGES = 50_000;

/** Rows that a sink is due, by their starts. */
export interface DueRange extends Slot {
  /** The sink may hold rows there that the view has not, so it is told that these are all the rows. */
  sweeps: boolean;
  /** When the longest-waiting of them fell due, in whole seconds of `performance.now()`. */
  dueAt: number;
}

type Terms = Omit<DueRange, keyof TimeRange>;

/** Infinity if there are none. */
export const oldestDueAt = (ranges: readonly DueRange[]): number =>
  ranges.reduce((oldest, { dueAt }) => Math.min(oldest, dueAt), Infinity);

/** What one sink has yet to be sent. It holds ranges and no rows, so a sink may be away for any time. */
export class Due {
  /** Sorted, and none overlaps another. */
  ranges: readonly DueRange[] = [];

  /** `starts` are sorted, as they are for every method here. */
  add(
    starts: readonly TimeRange[],
    since: number,
    { sweeps = false, dueAt = 1000 * Math.floor(performance.now() / 1000) } = {},
  ): void {
    this.#change(starts, (old) => ({
      since: Math.min(since, old?.since ?? NO_ROWS),
      sweeps: sweeps || old?.sweeps === true,
      dueAt: Math.min(dueAt, old?.dueAt ?? Infinity),
    }));
    if (this.ranges.length > MAX_RANGES) this.#coarsen();
  }

  /** For when the cache forgets which rows have changed. */
  widen(starts: readonly TimeRange[]): void {
    this.#change(starts, (old) => old && { ...old, since: old.since === NO_ROWS ? NO_ROWS : WHOLE });
  }

  remove(starts: readonly TimeRange[], isKept: (terms: Terms) => boolean = () => false): void {
    this.#change(starts, (old) => (old && isKept(old) ? old : undefined));
  }

  /** Closes the narrowest gaps between the ranges that have rows, which only makes more due. */
  #coarsen(): void {
    const filled = this.ranges.filter(({ since }) => since !== NO_ROWS);
    const terms = { since: WHOLE, sweeps: this.ranges.some(({ sweeps }) => sweeps), dueAt: oldestDueAt(this.ranges) };
    this.#change(mergeRanges(filled, MAX_RANGES / 4), () => terms);
  }

  /** Gives every part of `starts` the terms that `change` makes of those that it has. */
  #change(starts: readonly TimeRange[], change: (old: Terms | undefined) => Terms | undefined): void {
    if (starts.length === 0) return;
    const next: DueRange[] = [];
    const append = (fromMs: number, toMs: number, terms: Terms | undefined): void => {
      const last = next.at(-1);
      if (!terms) return;
      const { since, sweeps, dueAt } = terms;
      if (last?.toMs === fromMs && last.since === since && last.sweeps === sweeps && last.dueAt === dueAt)
        last.toMs = toMs;
      else next.push({ fromMs, toMs, since, sweeps, dueAt });
    };
    for (let [oldAt, newAt, atMs] = [0, 0, -Infinity]; oldAt < this.ranges.length || newAt < starts.length;) {
      const [old, changed] = [this.ranges[oldAt], starts[newAt]];
      const [isOld, isChanged] = [old && old.fromMs <= atMs, changed && changed.fromMs <= atMs];
      const toMs = Math.min(
        (isOld ? old!.toMs : old?.fromMs) ?? Infinity,
        (isChanged ? changed!.toMs : changed?.fromMs) ?? Infinity,
      );
      const terms = isOld ? old : undefined;
      if (atMs < toMs) append(atMs, toMs, isChanged ? change(terms) : terms);
      atMs = toMs;
      if (old && old.toMs <= atMs) oldAt += 1;
      if (changed && changed.toMs <= atMs) newAt += 1;
    }
    this.ranges = next;
  }
}
