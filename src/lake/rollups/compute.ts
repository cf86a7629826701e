/** Computing some of a view's rows from the events. Rows go by the times at which they start. */
import { identifier } from '../../base/quote.js';
import { sum } from '../../base/sum.js';
import { DAY_MS } from '../../pipeline/duration.js';
import { mergeRanges, withinSql } from '../../pipeline/ranges.js';
import { neededTimes, type Timeline } from '../../pipeline/timeline.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { TimedView } from '../../pipeline/views/kinds.js';
import type { DataFile } from '../iceberg/files.js';
import { eventsIn, overlapping, scanSql } from '../iceberg/scan.js';
import type { Table } from '../iceberg/table.js';

/** Some or all of the files of one snapshot of the events. */
export interface EventFiles {
  table: Table;
  files: DataFile[];
}

/** An event counts once for each row that it is in. */
const CHUNK_EVENTS = 2_000_000;
const CHUNK_RANGES = 32;

/** The condition that a row starts in `starts`. */
export const startsInSql = ({ start }: Timeline, starts: readonly TimeRange[]): string =>
  withinSql(identifier(start), starts);

/** The rows that start in `starts`, from only the files that they need. */
export function recomputedSql(
  view: Pick<TimedView, 'timeline' | 'sql'>,
  { table, files }: EventFiles,
  starts: readonly TimeRange[],
): string {
  const times = neededTimes(view.timeline, starts);
  const events = `(FROM ${scanSql(table, overlapping(files, times))} WHERE ${withinSql('event_time', times)})`;
  return `FROM (${view.sql(events)}) WHERE ${startsInSql(view.timeline, starts)}`;
}

/** About how many events these rows need. */
export function estimateEvents(timeline: Timeline, files: readonly DataFile[], starts: readonly TimeRange[]): number {
  return sum(neededTimes(timeline, starts), (times) => sum(files, (file) => (file.time ? eventsIn(file, times) : 0)));
}

/** Cuts `starts` into parts, oldest first, that are each small enough to compute at once, or are a single step. */
export function chunksOf(timeline: Timeline, files: readonly DataFile[], starts: readonly TimeRange[]): TimeRange[][] {
  const limit = CHUNK_EVENTS / timeline.overlap;
  const chunks: TimeRange[][] = [];
  let room = 0;
  const add = (fromMs: number, toMs: number): void => {
    const range = { fromMs, toMs };
    const events = estimateEvents(timeline, files, [range]);
    if (events > limit && toMs - fromMs > timeline.stepMs && timeline.count(range) > 1) {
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
