/** Which of a view's rows its rollup can answer for one snapshot of the events. Rows go by when they start. */
import type { Database } from '../../base/duckdb.js';
import { columnList } from '../../pipeline/names.js';
import { before, clip, intersect, mergeRanges, since } from '../../pipeline/ranges.js';
import { touchedStarts } from '../../pipeline/timeline.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { TimedView } from '../../pipeline/views/kinds.js';
import { boundsOf, changeSince, isAhead, timesIn, type Change } from '../changes.js';
import { listDataFiles, type DataFile } from '../iceberg/files.js';
import { overlapping, scanSql } from '../iceberg/scan.js';
import { sequenceOf } from '../iceberg/sequence.js';
import { reloadTable, type Table } from '../iceberg/table.js';
import type { Lake } from '../lake.js';
import { startsInSql, type EventFiles } from './compute.js';
import { readFrozen } from './frozen.js';
import { loadRollup, type Rollup } from './state.js';

export interface RollupCoverage {
  view: TimedView;
  events: EventFiles;
  rollup?: Rollup;
  rollupFiles: DataFile[];
  /** Where the events or the rollup may have rows. */
  extent: TimeRange[];
  /** Rows that start before this come from the rollup or not at all. */
  frozenBeforeMs: number;
  /** Files with events that were added between this snapshot and the rollup's, whichever came first. */
  added: EventFiles;
  /** Rows that the rollup may have wrong for any other reason. */
  lacking: TimeRange[];
}

/** What differs between `events` and commit `sequence`, which may be a later one. `table` has the added files. */
async function changeBetween(events: Table, sequence: number): Promise<Change & { table: Table }> {
  if (!isAhead(events, sequence)) return { table: events, ...(await changeSince(events, sequence)) };
  // Whatever differs between two commits differs between one of them and the newest.
  const table = await reloadTable(events);
  const changes = [await changeSince(table, sequenceOf(events)), await changeSince(table, sequence)];
  const added = new Map(changes.flatMap((change) => change.added.map((file) => [file.key, file])));
  return { table, added: [...added.values()], removed: mergeRanges(changes.flatMap(({ removed }) => removed)) };
}

/** The rollup is loaded after the events were, so it has every row that those call frozen. */
export async function coverageOf(lake: Lake, view: TimedView, loaded?: Rollup): Promise<RollupCoverage> {
  const rollup = loaded ?? (await loadRollup(lake, view));
  const events = { table: lake.events, files: await listDataFiles(lake.events) };
  const rollupFiles = rollup ? await listDataFiles(rollup.table) : [];
  const withEvents = touchedStarts(view.timeline, boundsOf(events.files));
  const extent = mergeRanges([...withEvents, ...boundsOf(rollupFiles)]);

  const { sequence = 0, pending = [], keptFromMs = -Infinity } = rollup?.state ?? {};
  const { table, added, removed } = await changeBetween(lake.events, sequence);
  const lacking = [
    ...pending,
    ...clip(withEvents, before(keptFromMs)),
    ...intersect(touchedStarts(view.timeline, removed), extent),
    // Of what came after this snapshot, retention may already have dropped some.
    ...clip(extent, before(readFrozen(table).beforeMs)),
  ];
  const frozenBeforeMs = readFrozen(lake.events).beforeMs;
  return { view, events, rollup, rollupFiles, extent, frozenBeforeMs, added: { table, files: added }, lacking };
}

/** The rows that only the events can answer, given the times of the added events. */
export function staleStarts(
  { view, added, lacking, frozenBeforeMs }: RollupCoverage,
  addedTimes = boundsOf(added.files),
): TimeRange[] {
  return clip(mergeRanges([...touchedStarts(view.timeline, addedTimes), ...lacking]), since(frozenBeforeMs));
}

/** Fewer of them, found by reading the added files. */
export async function readStaleStarts(db: Database, coverage: RollupCoverage): Promise<TimeRange[]> {
  const { view, added } = coverage;
  return staleStarts(coverage, await timesIn(db, added.table, added.files, view.timeline.grainMs));
}

/** The rows in these files of a view's rollup that start in `starts`. */
export function rollupRowsSql(
  { columns, timeline }: TimedView,
  { table, files }: { table: Table; files: readonly DataFile[] },
  starts: readonly TimeRange[],
): string {
  const rows = scanSql(table, overlapping(files, starts));
  return `SELECT ${columnList(columns)} FROM ${rows} WHERE ${startsInSql(timeline, starts)}`;
}
