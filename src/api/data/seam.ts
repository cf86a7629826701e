import { newestEventMs } from '../../lake/lake.js';
import { staleStarts } from '../../lake/rollups/coverage.js';
import { viewRowsSql } from '../../lake/rollups/read.js';
import { countWindows, spansOf } from '../../lake/rollups/windows.js';
import type { Mark } from '../../live/mark.js';
import type { Row } from '../../live/rows.js';
import { windowStartMs } from '../../live/sink.js';
import { paneAt, panesPerStep, paneStartMs, windowBounds, windowStarts } from '../../pipeline/panes.js';
import { clip } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { WindowView } from '../../pipeline/views/window/model.js';
import { isAffordable } from './events.js';
import type { LakeState } from './lake-reader.js';
import { PROMPT_MS } from './live-reader.js';
import type { Moment } from './stores.js';

/** A view's rows over a range. Each window is on one side of the seam, so none is missed or counted twice. */
export interface Halves {
  /** A query for the older windows, if the lake has any. */
  lakeSql?: string;
  liveRows: Row[];
}

/** The live store answers for at least and at most this many windows before the lake's newest event. */
const [NEAR_WINDOWS, FAR_WINDOWS] = [60, 1500];
/** A running job has this long to tell the live store of a commit. */
const GRACE_MS = 5000;

/** `range` is of window starts. */
export async function readHalves(moment: Moment, view: WindowView, range: TimeRange): Promise<Halves> {
  const { lake } = moment;
  const { seamMs, rows } = await readLive(moment, view, range);
  const older = { fromMs: range.fromMs, toMs: seamMs };
  const hasOlder = lake && countWindows(view, [older]) > 0;
  return {
    lakeSql: hasOlder ? await viewRowsSql(await lake.rollupOf(view), older) : undefined,
    liveRows: rows.filter((row) => windowStartMs(row) >= seamMs),
  };
}

/** The time that the windows which start in `starts` cover. */
export function eventTimes(view: WindowView, starts: TimeRange): TimeRange {
  return spansOf(view, [starts])[0] ?? { fromMs: starts.fromMs, toMs: starts.fromMs };
}

export async function readCoverage(moment: Moment, view: string): Promise<Mark | undefined> {
  const { live, lake } = moment;
  const coverage = await live?.read((store) => store.mark(view, lake?.events.metadata), PROMPT_MS);
  moment.isLiveBehind ||= !coverage && (lake?.files.length ?? 0) > 0;
  return coverage;
}

async function readLive(moment: Moment, view: WindowView, range: TimeRange): Promise<{ seamMs: number; rows: Row[] }> {
  const { lake, live, pipeline, nowMs } = moment;
  const none = { seamMs: range.toMs, rows: [] };
  const coverage = await readCoverage(moment, view.name);
  if (!coverage) return none;
  const read = async (fromMs: number): Promise<Row[] | undefined> => {
    const wanted = { fromMs, toMs: range.toMs };
    if (fromMs >= range.toMs) return undefined;
    return live?.read((store) =>
      lake && store.kind === 'cassandra'
        ? live.settled.read(store, { view, lake, coverage }, wanted)
        : store.rows(view.name, wanted),
    );
  };
  if (!lake?.files.length) {
    const rows = await read(range.fromMs);
    return rows?.[0] ? { seamMs: windowStartMs(rows[0]), rows } : none;
  }

  const newestMs = Math.min(newestEventMs(lake.files), Date.now());
  const { stale, unsure } = doubts(moment, lake, view, coverage);
  const heldFromMs = Math.max(
    range.fromMs,
    coverage.heldFromMs ?? -Infinity,
    (nowMs ?? newestMs) - (pipeline.live.keepMs ?? Infinity) - view.sizeMs + 1,
    await worthReadingFromMs(lake, view, range, newestMs),
  );
  const fromMs = stale.reduce((ms, each) => (each.fromMs < range.toMs ? Math.max(ms, each.toMs) : ms), heldFromMs);
  moment.isLiveBehind ||= fromMs > heldFromMs && heldFromMs < range.toMs;
  const rows = await read(fromMs);
  if (!rows?.[0]) return none;

  // Whatever the store has let go of since it was asked, and whatever it has yet to be filled with, the lake has.
  const [firstMs, held] = [windowStartMs(rows[0]), new Set(rows.map(windowStartMs))];
  for (
    let window = windowBounds(view, paneAt(view, Math.min(newestMs, range.toMs - 1))).last;
    ;
    window -= panesPerStep(view)
  ) {
    const startMs = paneStartMs(view, window);
    if (startMs <= firstMs) return { seamMs: firstMs, rows };
    if (!held.has(startMs) && unsure.some((each) => each.fromMs <= startMs && startMs < each.toMs)) {
      return { seamMs: startMs + 1, rows };
    }
  }
}

/** Rows are dearer from Cassandra than from a rollup or from a few events, and cheaper than from many events. */
async function worthReadingFromMs(
  lake: LakeState,
  view: WindowView,
  range: TimeRange,
  newestMs: number,
): Promise<number> {
  const backMs = (windows: number): number => newestMs - view.sizeMs - windows * view.everyMs;
  const older = { fromMs: Math.max(range.fromMs, backMs(FAR_WINDOWS)), toMs: backMs(NEAR_WINDOWS) };
  if (older.fromMs >= older.toMs) return older.toMs;
  const [first] = clip(staleStarts(await lake.rollupOf(view)), older);
  return !first || isAffordable(lake, { ...older, fromMs: first.fromMs }) ? older.toMs : first.fromMs;
}

/** Window starts at which the live store is out of date, and those at which a running job is at work. */
function doubts(
  { isJobRunning }: Moment,
  { files, events }: LakeState,
  view: WindowView,
  coverage: Mark,
): Record<'stale' | 'unsure', TimeRange[]> {
  const recent = events.metadata.snapshots.filter((snapshot) => Date.now() - snapshot['timestamp-ms'] < GRACE_MS);
  const inGrace = new Set(isJobRunning ? recent.map((snapshot) => snapshot['sequence-number']) : []);
  const untold = (isInGrace: boolean): TimeRange[] =>
    files
      .filter(({ sequence }) => sequence > coverage.sequence && inGrace.has(sequence) === isInGrace)
      .flatMap(({ time }) => (time ? windowStarts(view, time) : []));
  return isJobRunning
    ? { stale: untold(false), unsure: [...untold(true), ...coverage.unsure] }
    : { stale: [...untold(false), ...coverage.unsure], unsure: [] };
}
