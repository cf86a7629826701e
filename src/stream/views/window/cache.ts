import type { Database } from '../../../base/duckdb.js';
import { paneAt, paneRange, paneStartMs, windowBounds, windowsIn, windowStarts } from '../../../pipeline/panes.js';
import { mergeRanges } from '../../../pipeline/ranges.js';
import type { TimeRange } from '../../../pipeline/types.js';
import type { DueWindow } from '../../../pipeline/views/window/changes.js';
import type { WindowView } from '../../../pipeline/views/window/model.js';
import type { Traffic } from '../../traffic.js';
import type { CacheParts, Fold, Round, Slot, ViewCache } from '../cache.js';
import { PaneTable } from './panes.js';

/** The share of the job's time that reading one view from the lake may take, so that it does not crowd out new events. */
const LOAD_SHARES: Record<Traffic, number> = { backlog: 0.03, steady: 0.25, quiet: 1 };

/** A slot is one window. */
export class WindowCache implements ViewCache {
  readonly lookAhead = 2048;
  #lastLoad = { endedAt: -Infinity, tookMs: 0 };

  private constructor(
    private readonly view: WindowView,
    private readonly panes: PaneTable,
  ) {}

  static async open(view: WindowView, parts: CacheParts): Promise<WindowCache> {
    return new WindowCache(view, await PaneTable.open(view, parts));
  }

  async fold(fold: Fold, db: Database): Promise<TimeRange[]> {
    return this.#startsOf(await this.panes.fold(fold, db));
  }

  advance(): TimeRange[] {
    return [];
  }

  forget(times: TimeRange[], newestMs: number): Promise<void> {
    return this.panes.forget(times, newestMs);
  }

  lastSlotStartMs({ toMs }: Slot): number {
    return paneStartMs(this.view, windowBounds(this.view, paneAt(this.view, toMs - 1)).last);
  }

  has(slot: Slot): boolean {
    return this.#windowsOf([slot]).every(([window]) => this.panes.has(window));
  }

  async load(slots: Slot[], { traffic }: Round): Promise<void> {
    const [{ endedAt, tookMs }, startedAt] = [this.#lastLoad, performance.now()];
    if (startedAt < endedAt + tookMs * (1 / LOAD_SHARES[traffic] - 1)) return;
    await this.panes.load(this.#windowsOf(slots).flatMap(([window]) => (this.panes.has(window) ? [] : window)));
    this.#lastLoad = { endedAt: performance.now(), tookMs: performance.now() - startedAt };
  }

  rows(slots: Slot[]): Promise<{ sql: string; count: number }> {
    return this.panes.changed(this.#windowsOf(slots).sort(([a], [b]) => b - a));
  }

  async tidy(): Promise<TimeRange[]> {
    return this.#startsOf(await this.panes.tidy());
  }

  #windowsOf(slots: Slot[]): DueWindow[] {
    return slots.flatMap((slot): DueWindow[] => {
      const { first, last } = windowsIn(this.view, slot);
      return last < first ? [] : [[last, slot.since]];
    });
  }

  #startsOf(panes: number[]): TimeRange[] {
    const times = mergeRanges(panes.map((pane) => paneRange(this.view, pane)));
    return mergeRanges(times.map((range) => windowStarts(this.view, range)));
  }
}
