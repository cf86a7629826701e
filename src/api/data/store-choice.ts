/** Which store answers for which of a view's rows: the lake up to some time, and the live store from then on. */
import { newestEventMs } from '../../lake/lake.js';
import { staleStarts } from '../../lake/rollups/coverage.js';
import { viewRowsSql } from '../../lake/rollups/read.js';
import type { Row } from '../../live/rows.js';
import { clip, mergeRanges, without } from '../../pipeline/ranges.js';
import { earliestStartMs } from '../../pipeline/timeline.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { TimedView } from '../../pipeline/views/kinds.js';
import { isAffordable } from './events.js';
import { startMsOf } from './keys.js';
import type { LakeState } from './lake-reader.js';
import type { RequestContext } from './stores.js';
import { readTrust } from './trust.js';

/** Each row is in one of the two, so none is missed or counted twice. */
export interface RowsByStore {
  /** A query for the older rows, if the lake has any. */
  lakeSql?: string;
  liveRows: Row[];
}

/** The live store answers for at least and at most this many steps before the lake's newest event. */
const [NEAR_STEPS, FAR_STEPS] = [60, 1500];

/** The rows that start in `starts`. */
export async function readFromStores(
  context: RequestContext,
  view: TimedView,
  starts: TimeRange,
): Promise<RowsByStore> {
  const { lake } = context;
  const liveRows = await readLive(context, view, starts);
  const older = { fromMs: starts.fromMs, toMs: liveRows[0] ? startMsOf(view, liveRows[0]) : starts.toMs };
  const hasOlder = lake && view.timeline.count(older) > 0;
  return { lakeSql: hasOlder ? await viewRowsSql(await lake.rollupOf(view), older) : undefined, liveRows };
}

/** The live store's rows from some time on, all of which can be believed. The lake has whatever comes before them. */
async function readLive(context: RequestContext, view: TimedView, starts: TimeRange): Promise<Row[]> {
  const { lake, live, pipeline, nowMs = -Infinity } = context;
  const { timeline } = view;
  const trust = await readTrust(context, view);
  if (!trust) return [];
  const { mark } = trust;
  const newestMs = Math.min(newestEventMs(lake?.files ?? []), Date.now());
  const keptFromMs = earliestStartMs(timeline, nowMs - (pipeline.live.keepMs ?? Infinity));
  const held = { fromMs: Math.max(starts.fromMs, keptFromMs, mark.heldFromMs ?? -Infinity), toMs: starts.toMs };
  const lastIn = (ranges: TimeRange[]): TimeRange | undefined => ranges.findLast((each) => timeline.count(each) > 0);

  const lastStale = lastIn(clip(trust.stale, held));
  context.isLiveBehind ||= lastStale !== undefined;
  const worthFromMs = lake?.files.length ? await worthReadingFromMs(lake, view, starts, newestMs) : -Infinity;
  const wanted = { fromMs: Math.max(lastStale?.toMs ?? held.fromMs, worthFromMs), toMs: starts.toMs };
  if (wanted.fromMs >= wanted.toMs) return [];
  const read = await live?.read((store) =>
    lake && store.kind === 'cassandra'
      ? live.cache.read(store, { view, lake, mark }, wanted)
      : store.rows(view.name, wanted),
  );
  const rows = read ?? [];

  // The job may have committed events whose rows it has yet to write.
  const present = [...new Set(rows.map((row) => startMsOf(view, row)))].map((ms) => ({ fromMs: ms, toMs: ms + 1 }));
  const committed = { fromMs: wanted.fromMs, toMs: Math.min(newestMs + 1, wanted.toMs) };
  const lastMissing = lastIn(without(clip(trust.inProgress, committed), mergeRanges(present)));
  return lastMissing ? rows.filter((row) => startMsOf(view, row) >= lastMissing.toMs) : rows;
}

/** Rows are dearer from Cassandra than from a rollup or from a few events, and cheaper than from many events. */
async function worthReadingFromMs(
  lake: LakeState,
  view: TimedView,
  starts: TimeRange,
  newestMs: number,
): Promise<number> {
  const backMs = (steps: number): number => earliestStartMs(view.timeline, newestMs) - steps * view.timeline.stepMs;
  const older = { fromMs: Math.max(starts.fromMs, backMs(FAR_STEPS)), toMs: backMs(NEAR_STEPS) };
  if (older.fromMs >= older.toMs) return older.toMs;
  const [first] = clip(staleStarts(await lake.rollupOf(view)), older);
  return !first || isAffordable(lake, { ...older, fromMs: first.fromMs }) ? older.toMs : first.fromMs;
}
