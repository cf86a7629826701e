/** What a sink is due when the lake, and not the job, says so: after a start, an outage or another engine's commit. */
import type { Database } from '../../base/duckdb.js';
import { sum } from '../../base/sum.js';
import { boundsOf, timesIn } from '../../lake/changes.js';
import type { DataFile } from '../../lake/iceberg/files.js';
import { overlapping } from '../../lake/iceberg/scan.js';
import type { Table } from '../../lake/iceberg/table.js';
import { EVERY_DATE, intersect, mergeRanges } from '../../pipeline/ranges.js';
import { neededTimes, touchedStarts, type Timeline } from '../../pipeline/timeline.js';
import type { TimeRange } from '../../pipeline/types.js';

const MAX_EVENTS_TO_READ = 5_000_000;
const MIN_GRAIN_MS = 1000;

/** The times of the files' events: by reading them where that is cheap, or where a file has no bounds. */
export async function eventTimes(
  db: Database,
  events: Table,
  files: DataFile[],
  grainMs = MIN_GRAIN_MS,
): Promise<TimeRange[]> {
  const isCheap = sum(files, ({ rows }) => rows) <= MAX_EVENTS_TO_READ;
  const [read, bounded] = [files.filter(({ time }) => isCheap || !time), files.filter(({ time }) => !isCheap && time)];
  return mergeRanges([...(await timesIn(db, events, read, Math.max(grainMs, MIN_GRAIN_MS))), ...boundsOf(bounded)]);
}

/** Those of `starts` at which the files' events may make rows. */
export async function filledStarts(
  db: Database,
  { events, files }: { events: Table; files: DataFile[] },
  timeline: Timeline,
  starts: TimeRange[],
  grainMs = timeline.grainMs,
): Promise<TimeRange[]> {
  const near = overlapping(files, neededTimes(timeline, intersect(starts, touchedStarts(timeline, boundsOf(files)))));
  return intersect(touchedStarts(timeline, await eventTimes(db, events, near, grainMs)), starts);
}

/** The starts of the rows that a change to the events at `times` can touch. */
export const startsTouched = (timeline: Timeline | undefined, times: TimeRange[]): TimeRange[] =>
  timeline ? intersect(touchedStarts(timeline, times), [EVERY_DATE]) : times.slice(0, 1).map(() => EVERY_DATE);
