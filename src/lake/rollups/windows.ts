/** Between event files and the windows that their events are in. Windows go by the times at which they start. */
import type { Database } from '../../base/duckdb.js';
import { sum } from '../../base/sum.js';
import { DAY_MS, QUARTER_HOUR_MS } from '../../pipeline/duration.js';
import {
  paneAt,
  paneMs,
  panesPerStep,
  panesPerWindow,
  paneStartMs,
  windowBounds,
  windowStarts,
} from '../../pipeline/panes.js';
import { mergeRanges, withinSql } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { WindowView } from '../../pipeline/views/window/model.js';
import { windowViewSql } from '../../pipeline/views/window/sql.js';
import type { DataFile } from '../iceberg/files.js';
import { eventsIn, overlapping, scanSql } from '../iceberg/scan.js';
import type { Table } from '../iceberg/table.js';

/** Some or all of the files of one snapshot of the events. */
export interface EventFiles {
  table: Table;
  files: DataFile[];
}

/** An event counts once for each window that it is in. */
const CHUNK_EVENTS = 2_000_000;
const CHUNK_RANGES = 32;
const MAX_SLICES = 100_000;

export const boundsOf = (files: readonly DataFile[]): TimeRange[] =>
  mergeRanges(files.flatMap(({ time }) => time ?? []));

/** When the oldest window starts that ends after `timeMs`. */
export function firstStartMs(view: WindowView, timeMs: number): number {
  return Number.isFinite(timeMs) ? paneStartMs(view, windowBounds(view, paneAt(view, timeMs)).first) : timeMs;
}

/** The windows that the files may have events in, going by their bounds. */
export function startsByBounds(view: WindowView, files: readonly DataFile[]): TimeRange[] {
  return mergeRanges(boundsOf(files).map((range) => windowStarts(view, range)));
}

/** The same, by reading their times: one late event stretches a file's bounds over hours that it has nothing of. */
export async function startsByRows(db: Database, view: WindowView, { table, files }: EventFiles): Promise<TimeRange[]> {
  if (files.length === 0) return [];
  const finestMs = view.dayZone ? QUARTER_HOUR_MS : paneMs(view);
  const sliceMs =
    finestMs * Math.ceil(sum(boundsOf(files), (range) => range.toMs - range.fromMs) / finestMs / MAX_SLICES);
  const slices = await db.all<TimeRange>(`
    SELECT floor(min(micros) / 1000) AS fromMs, floor(max(micros) / 1000) + 1 AS toMs
    FROM (SELECT epoch_us(event_time) AS micros FROM ${scanSql(table, files)})
    GROUP BY floor(micros / ${sliceMs * 1000})`);
  return mergeRanges(slices.map((range) => windowStarts(view, range)));
}

/** The first and last window that start in `range`. If none does, `last` comes before `first`. */
function windowsIn(view: WindowView, { fromMs, toMs }: TimeRange): { first: number; last: number; count: number } {
  const lastBefore = (timeMs: number): number => windowBounds(view, paneAt(view, timeMs - 1)).last;
  const step = panesPerStep(view);
  const [first, last] = [lastBefore(fromMs) + step, lastBefore(toMs)];
  return { first, last, count: (last - first) / step + 1 };
}

export const countWindows = (view: WindowView, starts: readonly TimeRange[]): number =>
  sum(starts, (range) => windowsIn(view, range).count);

/** The event times that these windows cover. */
export function spansOf(view: WindowView, starts: readonly TimeRange[]): TimeRange[] {
  return mergeRanges(
    starts.flatMap((range) => {
      const { first, last, count } = windowsIn(view, range);
      return count > 0
        ? { fromMs: paneStartMs(view, first), toMs: paneStartMs(view, last + panesPerWindow(view)) }
        : [];
    }),
  );
}

/** The view's rows for these windows, from only the files that they need. */
export function recomputedSql(view: WindowView, { table, files }: EventFiles, starts: readonly TimeRange[]): string {
  const spans = spansOf(view, starts);
  const events = `(FROM ${scanSql(table, overlapping(files, spans))} WHERE ${withinSql('event_time', spans)})`;
  return `FROM (${windowViewSql(view, events)}) WHERE ${withinSql('window_start', starts)}`;
}

/** About how many events these windows cover. */
export function estimateEvents(view: WindowView, files: readonly DataFile[], starts: readonly TimeRange[]): number {
  return sum(spansOf(view, starts), (span) => sum(files, (file) => (file.time ? eventsIn(file, span) : 0)));
}

/** Cuts `starts` into parts, oldest first, that are each small enough to compute at once, or are a single window. */
export function chunksOf(view: WindowView, files: readonly DataFile[], starts: readonly TimeRange[]): TimeRange[][] {
  const limit = CHUNK_EVENTS / Math.ceil(view.sizeMs / view.everyMs);
  const chunks: TimeRange[][] = [];
  let room = 0;
  const add = (fromMs: number, toMs: number): void => {
    const range = { fromMs, toMs };
    const events = estimateEvents(view, files, [range]);
    if (events > limit && countWindows(view, [range]) > 1) {
      const middleMs = Math.floor((fromMs + toMs) / 2);
      add(fromMs, middleMs);
      return add(middleMs, toMs);
    }
    const last = chunks.at(-1);
    const fits = last !== undefined && last.length < CHUNK_RANGES && events <= room;
    if (fits) last.push(range);
    else chunks.push([range]);
    room = (fits ? room : limit) - events;
  };
  for (const { fromMs, toMs } of starts) {
    for (let dayMs = Math.floor(fromMs / DAY_MS) * DAY_MS; dayMs < toMs; dayMs += DAY_MS) {
      add(Math.max(fromMs, dayMs), Math.min(toMs, dayMs + DAY_MS));
    }
  }
  return chunks.map((chunk) => mergeRanges(chunk));
}
