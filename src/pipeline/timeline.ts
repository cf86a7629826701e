/** Between the times of events and the rows that they are in. A row goes by the time at which it starts. */
import { sum } from '../base/sum.js';
import { mergeRanges } from './ranges.js';
import type { TimeRange } from './types.js';

/** Every range that its functions take is finite. */
export interface Timeline {
  /** The columns that say when a row starts and ends. */
  start: string;
  end: string;
  /** About how far apart rows start. */
  stepMs: number;
  /** Events in one span of this length that is aligned to the epoch touch the same rows. */
  grainMs: number;
  /** How many rows one event may be in. */
  overlap: number;
  /** More events never take a row away or turn a cell NULL. */
  onlyGrows: boolean;
  /** The starts of the rows that a change to the events in `times` can touch. */
  touched(times: TimeRange): TimeRange;
  /** The times of the events that the rows which start in `starts` need. Empty if no row can start there. */
  needed(starts: TimeRange): TimeRange;
  /** At how many times in `starts` a row can start. */
  count(starts: TimeRange): number;
  /** The rows with the column `_stands`: whether a row may be an output's `newest`. */
  standingSql(events: string): string;
}

export const touchedStarts = (timeline: Timeline, times: readonly TimeRange[]): TimeRange[] =>
  mergeRanges(times.map((range) => timeline.touched(range)));

export const neededTimes = (timeline: Timeline, starts: readonly TimeRange[]): TimeRange[] =>
  mergeRanges(starts.map((range) => timeline.needed(range)));

export const countStarts = (timeline: Timeline, starts: readonly TimeRange[]): number =>
  sum(starts, (range) => timeline.count(range));

/** When the oldest row starts that an event at or after `timeMs` can be in. */
export const earliestStartMs = (timeline: Timeline, timeMs: number): number =>
  Number.isFinite(timeMs) ? timeline.touched({ fromMs: timeMs, toMs: timeMs + 1 }).fromMs : timeMs;

/** Of the events themselves, for an output that copies them. */
export const EVENTS_TIMELINE: Timeline = {
  start: 'event_time',
  end: 'event_time',
  stepMs: 1000,
  grainMs: 1000,
  overlap: 1,
  onlyGrows: true,
  touched: (times) => times,
  needed: (starts) => starts,
  count: ({ fromMs, toMs }) => toMs - fromMs,
  standingSql: (events) => `SELECT *, true AS _stands FROM ${events}`,
};
