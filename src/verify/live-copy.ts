/** What `verify` needs of anything that a job writes to, and what the events say that it should hold. */
import { overlapping, scanSql } from '../lake/iceberg/scan.js';
import { lastJobCommitMs } from '../lake/job-presence.js';
import { newestEventMs } from '../lake/lake.js';
import { closedBeforeMs } from '../lake/properties.js';
import type { EventFiles } from '../lake/rollups/compute.js';
import { readFrozen } from '../lake/rollups/frozen.js';
import type { Mark } from '../live/mark.js';
import type { Row } from '../live/rows.js';
import { since } from '../pipeline/ranges.js';
import { earliestStartMs, type Timeline } from '../pipeline/timeline.js';
import type { TimeRange } from '../pipeline/types.js';
import type { Present } from '../pipeline/views/description.js';
import type { Difference } from './compare.js';
import type { CopyLabel } from './findings.js';

/** A view's table in Cassandra, or an output. */
export interface LiveCopy {
  label: CopyLabel;
  /** If each row depends only on the events around its start. Any change may touch any row of another copy. */
  timing?: { timeline: Timeline; startMs: (row: Row) => number };
  mark(): Promise<Mark | undefined>;
  /** Cuts `starts` into the parts to compare at once. With no such function it is compared whole. */
  parts?(events: EventFiles, starts: readonly TimeRange[]): TimeRange[][];
  /** Reads the copy, and compares at least the rows that start in `starts`. */
  compare(events: EventFiles, starts: readonly TimeRange[]): AsyncIterable<ComparedPage>;
}

export interface ComparedPage {
  /** How many the events give. */
  rows: number;
  /** As in `Findings`. */
  unknown?: number;
  differences: Difference[];
}

/** A job's last write of a view of the present is at most this much older than its last commit. */
const LAST_WRITE_MS = 5000;

const nowMsOf = ({ files }: EventFiles): number => Math.min(newestEventMs(files), Date.now());

/** The start of the oldest row that a copy which is kept for `keepMs` is to hold, and that the events can give. */
export function floorMs(timeline: Timeline, events: EventFiles, keepMs = Infinity): number {
  const keptFromMs = Math.max(nowMsOf(events) - keepMs, closedBeforeMs(events.table) ?? -Infinity);
  return Math.max(earliestStartMs(timeline, keptFromMs), readFrozen(events.table).beforeMs);
}

/**
 * Queries for a view's rows `now`, and for those that a copy may still have from `earlier`: with events from a fast
 * clock, the job's "now" was the wall clock, which has moved on since it last wrote. Nothing if retention has dropped
 * the events that they need.
 */
export function presentSql(present: Present, events: EventFiles): Record<'now' | 'earlier', string> | undefined {
  const { table, files } = events;
  const nowMs = files.some(({ time }) => time) ? nowMsOf(events) : Date.now();
  if (nowMs - present.spanMs < readFrozen(table).beforeMs) return undefined;
  const at = (atMs: number): string =>
    present.sql(scanSql(table, overlapping(files, [since(atMs - present.spanMs)])), atMs);
  return { now: at(nowMs), earlier: at(Math.min(nowMs, lastJobCommitMs(table) - LAST_WRITE_MS)) };
}
