import { DateTime } from 'luxon';
import { DAY_MS } from './duration.js';
import type { TimeRange } from './types.js';

/**
 * Time is cut into panes: the longest spans that no window's edge falls inside. Panes are numbered from the Unix epoch
 * (for day windows, from 1 January 1970 in the tiling's zone), and a window goes by the number of its first pane.
 */

/** Windows of one size that start at regular steps. */
export interface Tiling {
  sizeMs: number;
  everyMs: number;
  /** Set when windows are whole days that start at midnight in this zone. */
  dayZone?: string;
}

export function paneMs({ sizeMs, everyMs }: Tiling): number {
  let [a, b] = [sizeMs, everyMs];
  while (b > 0) [a, b] = [b, a % b];
  return a;
}

export const panesPerWindow = (tiling: Tiling): number => tiling.sizeMs / paneMs(tiling);
export const panesPerStep = (tiling: Tiling): number => tiling.everyMs / paneMs(tiling);

export function paneAt(tiling: Tiling, timeMs: number): number {
  const offsetMs = tiling.dayZone ? DateTime.fromMillis(timeMs, { zone: tiling.dayZone }).offset * 60_000 : 0;
  return Math.floor((timeMs + offsetMs) / paneMs(tiling));
}

export function paneStartMs(tiling: Tiling, pane: number): number {
  const wallMs = pane * paneMs(tiling);
  if (!tiling.dayZone) return wallMs;
  const noon = DateTime.fromMillis(wallMs + DAY_MS / 2, { zone: 'UTC' }).setZone(tiling.dayZone, {
    keepLocalTime: true,
  });
  return noon.startOf('day').toMillis();
}

/** The time that `count` panes from `pane` on cover. */
export function paneRange(tiling: Tiling, pane: number, count = 1): TimeRange {
  return { fromMs: paneStartMs(tiling, pane), toMs: paneStartMs(tiling, pane + count) };
}

export function panesOf(tiling: Tiling, window: number): number[] {
  return Array.from({ length: panesPerWindow(tiling) }, (_, index) => window + index);
}

/** The oldest and the newest window that hold a pane. */
export function windowBounds(tiling: Tiling, pane: number): { first: number; last: number } {
  const step = panesPerStep(tiling);
  return {
    first: (Math.floor((pane - panesPerWindow(tiling)) / step) + 1) * step,
    last: Math.floor(pane / step) * step,
  };
}

export function windowsOf(tiling: Tiling, pane: number): number[] {
  const { first, last } = windowBounds(tiling, pane);
  const step = panesPerStep(tiling);
  return Array.from({ length: (last - first) / step + 1 }, (_, index) => first + index * step);
}

/** The first and last window that start in `range`. If none does, `last` comes before `first`. */
export function windowsIn(tiling: Tiling, { fromMs, toMs }: TimeRange): { first: number; last: number } {
  const lastBefore = (timeMs: number): number => windowBounds(tiling, paneAt(tiling, timeMs - 1)).last;
  return { first: lastBefore(fromMs) + panesPerStep(tiling), last: lastBefore(toMs) };
}

/** From the start of the first window that `range` touches to just after the start of the last. */
export function windowStarts(tiling: Tiling, range: TimeRange): TimeRange {
  const { first } = windowBounds(tiling, paneAt(tiling, range.fromMs));
  const { last } = windowBounds(tiling, paneAt(tiling, range.toMs - 1));
  return { fromMs: paneStartMs(tiling, first), toMs: paneStartMs(tiling, last + 1) };
}
