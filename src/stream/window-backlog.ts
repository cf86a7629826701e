import { paneAt, paneRange, panesPerStep, paneStartMs, windowBounds } from '../pipeline/panes.js';
import { mergeRanges } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';
import type { DueWindow } from '../pipeline/views/window/changes.js';
import type { WindowView } from '../pipeline/views/window/model.js';

/** In place of a batch number: every group of the window is due. */
export const WHOLE = 0;
/** Every group is due, and the sink may hold rows that the lake has no events for. */
export const SWEEP = -1;

const MAX_WINDOWS = 50_000;
const WINDOWS_PER_REFILL = 2048;

/** The windows that one sink is due, each with the first batch whose changes the sink lacks. */
export class WindowBacklog {
  readonly #windows = new Map<number, number>();
  /** Ranges of window starts, for when there are too many to list. */
  #ranges = new Map<number, TimeRange[]>([
    [WHOLE, []],
    [SWEEP, []],
  ]);

  constructor(private readonly view: WindowView) {}

  get isEmpty(): boolean {
    return this.#windows.size === 0 && [...this.#ranges.values()].every((ranges) => ranges.length === 0);
  }

  add(window: number, sinceBatch: number): void {
    this.#windows.set(window, Math.min(sinceBatch, this.#windows.get(window) ?? Infinity));
    if (this.#windows.size <= MAX_WINDOWS) return;
    this.addRanges(this.#listedRanges(), SWEEP);
    this.#windows.clear();
  }

  /** For when the cache forgets which of a window's groups changed. */
  widen(window: number): void {
    if (this.#windows.has(window)) this.add(window, WHOLE);
  }

  addRanges(starts: TimeRange[], since: typeof WHOLE | typeof SWEEP): void {
    this.#ranges.set(since, mergeRanges([...(this.#ranges.get(since) ?? []), ...starts], MAX_WINDOWS));
  }

  delete(window: number): void {
    this.#windows.delete(window);
  }

  /** The starts of all due windows. */
  ranges(): TimeRange[] {
    return [...this.#listedRanges(), ...[...this.#ranges.values()].flat()];
  }

  /** Forgets the windows before `firstWindow`, and returns the next ones to write, newest first. */
  due(firstWindow: number): DueWindow[] {
    for (const window of this.#windows.keys()) if (window < firstWindow) this.#windows.delete(window);
    for (const [since, ranges] of this.#ranges) this.#list(ranges, since, firstWindow);
    return [...this.#windows].sort(([a], [b]) => b - a);
  }

  /** Moves windows from the newest end of `ranges` into the list. */
  #list(ranges: TimeRange[], since: number, firstWindow: number): void {
    const { view } = this;
    for (let range = ranges.at(-1); range && this.#windows.size < WINDOWS_PER_REFILL; range = ranges.at(-1)) {
      const window = windowBounds(view, paneAt(view, range.toMs - 1)).last;
      const startMs = paneStartMs(view, window);
      if (window < firstWindow) ranges.length = 0;
      else if (startMs >= range.fromMs) this.add(window, since);
      if (startMs <= range.fromMs) ranges.pop();
      range.toMs = startMs;
    }
  }

  #listedRanges(): TimeRange[] {
    return [...this.#windows.keys()].map((window) => paneRange(this.view, window, panesPerStep(this.view)));
  }
}
