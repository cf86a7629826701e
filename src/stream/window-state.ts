import type { Database } from '../base/duckdb.js';
import { paneRange, windowsOf, windowStarts } from '../pipeline/panes.js';
import { mergeRanges } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';
import type { Pace } from './pace.js';
import type { WindowBacklog } from './window-backlog.js';
import type { Fold, WindowCache } from './window-cache.js';

const MAX_RANGES = 1024;

/** One window view's cache, and the backlogs of the sinks that follow it. */
export class WindowState {
  readonly backlogs: WindowBacklog[] = [];
  /** The starts of windows with events that no commit covers yet. */
  uncommitted: TimeRange[] = [];

  constructor(
    readonly cache: WindowCache,
    /** Keeps reading the lake from crowding out new events. */
    private readonly loads: Pace,
  ) {}

  async fold(fold: Fold, db: Database): Promise<void> {
    const { view } = this.cache;
    const panes = await this.cache.fold(fold, db);
    const windows = new Set(panes.flatMap((pane) => windowsOf(view, pane)));
    for (const backlog of this.backlogs) for (const window of windows) backlog.add(window, fold.batch);
    const starts = panes.map((pane) => windowStarts(view, paneRange(view, pane)));
    this.uncommitted = mergeRanges([...this.uncommitted, ...starts], MAX_RANGES);
  }

  /** Reads the first few of `windows` that the cache lacks from the lake, if it is time for that. */
  async loadIfDue(windows: number[]): Promise<void> {
    const missing = this.loads.isDue ? windows.filter((window) => !this.cache.has(window)) : [];
    if (missing.length > 0) await this.loads.run(() => this.cache.load(missing));
  }

  async tidy(): Promise<void> {
    const windows = (await this.cache.tidy()).flatMap((pane) => windowsOf(this.cache.view, pane));
    for (const backlog of this.backlogs) for (const window of windows) backlog.widen(window);
  }
}
