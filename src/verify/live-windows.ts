import type { Database } from '../base/duckdb.js';
import { overlapping } from '../lake/iceberg/scan.js';
import { sequenceOf } from '../lake/iceberg/sequence.js';
import { reloadTable, type Table } from '../lake/iceberg/table.js';
import { newestEventMs, type Lake } from '../lake/lake.js';
import { closedBeforeMs } from '../lake/properties.js';
import { filesAfter } from '../lake/rollups/coverage.js';
import { readFrozen } from '../lake/rollups/frozen.js';
import {
  chunksOf,
  firstStartMs,
  recomputedSql,
  spansOf,
  startsByBounds,
  startsByRows,
} from '../lake/rollups/windows.js';
import type { Mark } from '../live/mark.js';
import { windowStartMs } from '../live/sink.js';
import { ALL_TIME, clip, holds, intersect, mergeRanges, since, without } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';
import type { WindowView } from '../pipeline/views/window/model.js';
import { compareRows, type Difference } from './compare.js';
import { noFindings, record, type Findings } from './findings.js';
import { awaitsCommits, beginLook, MAX_LOOKS, type LiveCheck } from './live-check.js';
import type { LiveTable } from './live-tables.js';
import { pagesOf, readPage } from './pages.js';

/** The times that a `Date` can hold, less room for the partitions around them. */
const EVERY_WINDOW: TimeRange = { fromMs: -8e15, toMs: 8e15 };

interface Subject {
  db: Database;
  lake: Lake;
  view: WindowView;
  live: LiveTable;
}

/** A window that differed at one look. With no job it is `certain`; `settled` goes by the job's marks. */
interface Suspect {
  startMs: number;
  differences: Difference[];
  standing: 'certain' | 'settled' | 'in flight';
}

/** The start of the oldest window that Cassandra is to hold, and that the events can give, at `nowMs`. */
function floorMs({ lake, view }: Subject, events: Table, nowMs: number): number {
  const keptFromMs = Math.max(nowMs - (lake.pipeline.live.keepMs ?? Infinity), closedBeforeMs(events) ?? -Infinity);
  return Math.max(firstStartMs(view, keptFromMs), readFrozen(events).beforeMs);
}

/**
 * The windows in which Cassandra, read between two marks, need not equal the events at `sequence`. A mark is saved
 * before its rows are written, so a window that changed during the read was unsure at one end of it or has been committed.
 */
async function inFlight(
  { db, lake, view }: Subject,
  { sequence, differing }: { sequence: number; differing: TimeRange[] },
  [before, after]: (Mark | undefined)[],
): Promise<TimeRange[]> {
  if (!before || !after) return [ALL_TIME];
  const { table, files } = await filesAfter(await reloadTable(lake.events), Math.min(sequence, before.sequence));
  const committed = await startsByRows(db, view, { table, files: overlapping(files, spansOf(view, differing)) });
  return mergeRanges([...before.unsure, ...after.unsure, ...committed]);
}

function byWindow(differences: Difference[]): Map<number, Difference[]> {
  const windows = new Map<number, Difference[]>();
  for (const difference of differences) {
    const startMs = windowStartMs(difference.row);
    if (!windows.get(startMs)?.push(difference)) windows.set(startMs, [difference]);
  }
  return windows;
}

/** `counted` gets the number of rows that were expected. */
async function* look(subject: Subject, chunk: TimeRange[], counted?: Findings): AsyncGenerator<Suspect> {
  const { db, lake, view, live } = subject;
  const { events, hadJob } = await beginLook(lake);
  const all = await filesAfter(events, 0);
  const starts = clip(chunk, since(floorMs(subject, events, Math.min(newestEventMs(all.files), Date.now()))));
  const withEvents = intersect(starts, startsByBounds(view, all.files));
  await db.run(`CREATE OR REPLACE TEMP TABLE _expected AS ${recomputedSql(view, all, withEvents)}`);

  for (const page of await pagesOf(db, '_expected', starts)) {
    const expected = await readPage(db, '_expected', page);
    if (counted) counted.rows += expected.length;
    const [before, found, after] = [await live.mark(), await live.windows(page), await live.mark()];
    const windows = byWindow(compareRows(view, expected, found));
    if (windows.size === 0) continue;
    const differing = mergeRanges([...windows.keys()].map((fromMs) => ({ fromMs, toMs: fromMs + 1 })));
    const moving = (await hadJob())
      ? await inFlight(subject, { sequence: sequenceOf(events), differing }, [before, after])
      : undefined;
    // Events that are not committed yet may have made the job drop the oldest windows.
    const mayBeDroppedToMs = awaitsCommits(lake) ? -Infinity : floorMs(subject, events, Date.now());
    for (const [startMs, differences] of windows) {
      const mayBeDropped = startMs < mayBeDroppedToMs && differences.every(({ kind }) => kind === 'missing');
      const standing = !moving ? 'certain' : mayBeDropped || holds(moving, startMs) ? 'in flight' : 'settled';
      yield { startMs, differences, standing };
    }
  }
}

/** All time is read, since Cassandra may have rows where the lake has no events. */
async function firstChunks(subject: Subject): Promise<TimeRange[][]> {
  const { lake, view } = subject;
  const { table, files } = await filesAfter(await reloadTable(lake.events), 0);
  const kept = since(floorMs(subject, table, Math.min(newestEventMs(files), Date.now())));
  const starts = clip(startsByBounds(view, files), kept);
  return [...chunksOf(view, files, starts), without(clip([EVERY_WINDOW], kept), starts)];
}

/** Beside a job, a window is reported once it has differed at two looks at which the job's marks called it settled. */
export async function* checkLiveWindows(subject: Subject): LiveCheck {
  const { lake, view } = subject;
  const findings = noFindings('cassandra', view);
  const settledOnce = new Set<number>();
  let chunks = await firstChunks(subject);
  for (let looks = 1; ; looks++) {
    const open: number[] = [];
    for (const chunk of chunks) {
      for await (const { startMs, differences, standing } of look(subject, chunk, looks === 1 ? findings : undefined)) {
        const isConfirmed = standing === 'certain' || (standing === 'settled' && settledOnce.has(startMs));
        if (isConfirmed) record(findings, differences);
        else open.push(startMs);
        if (standing === 'settled') settledOnce.add(startMs);
      }
    }
    findings.inFlight = open.length;
    const isWorthAnother = looks === 1 ? open.length > 0 : open.some((startMs) => settledOnce.has(startMs));
    if (!isWorthAnother || looks === MAX_LOOKS) return findings;
    yield;
    const { files } = await filesAfter(await reloadTable(lake.events), 0);
    // As wide as a step, so that neighbours join. No day is shorter than half of one.
    const widthMs = view.dayZone ? view.everyMs / 2 : view.everyMs;
    chunks = chunksOf(view, files, mergeRanges(open.map((fromMs) => ({ fromMs, toMs: fromMs + widthMs }))));
  }
}
