/** Which of a view's windows its rollup can answer for one snapshot of the events. */
import { clip, mergeRanges, since, withinSql } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { WindowView } from '../../pipeline/views/window/model.js';
import { listDataFiles, type DataFile } from '../iceberg/files.js';
import { overlapping, scanSql } from '../iceberg/scan.js';
import { sequenceOf } from '../iceberg/sequence.js';
import { reloadTable, type Table } from '../iceberg/table.js';
import type { Lake } from '../lake.js';
import { readFrozen } from './frozen.js';
import { loadRollup, type Rollup } from './state.js';
import { boundsOf, startsByBounds, type EventFiles } from './windows.js';

export interface Coverage {
  view: WindowView;
  events: EventFiles;
  rollup?: Rollup;
  rollupFiles: DataFile[];
  /** Windows that start before this come from the rollup or not at all. */
  frozenBeforeMs: number;
  /** Files with events that the rollup has and this snapshot has not, or the other way round. */
  changed: EventFiles;
  /** Windows that the rollup lacks for any other reason. */
  lacking: TimeRange[];
}

export async function filesAfter(table: Table, sequence: number): Promise<EventFiles> {
  return { table, files: (await listDataFiles(table)).filter((file) => file.sequence > sequence) };
}

/** The rollup is loaded after the events were, so it has every window that those call frozen. */
export async function coverageOf(lake: Lake, view: WindowView, loaded?: Rollup): Promise<Coverage> {
  const rollup = loaded ?? (await loadRollup(lake, view));
  const events = await filesAfter(lake.events, 0);
  const rollupFiles = rollup ? await listDataFiles(rollup.table) : [];
  const base = { view, events, rollup, rollupFiles, frozenBeforeMs: readFrozen(lake.events).beforeMs };
  const { sequence = 0, pending = [], keptFromMs = -Infinity } = rollup?.state ?? {};
  const before = (toMs: number): TimeRange[] =>
    toMs > -Infinity ? clip(startsByBounds(view, events.files), { fromMs: -Infinity, toMs }) : [];
  const lacking = [...pending, ...before(keptFromMs)];
  if (sequence <= sequenceOf(lake.events))
    return { ...base, changed: await filesAfter(lake.events, sequence), lacking };

  // The rollup is ahead. Of what came in between, retention may already have dropped some.
  const newest = await reloadTable(lake.events);
  const changed = await filesAfter(newest, sequenceOf(lake.events));
  const isRestored = sequence > sequenceOf(newest);
  const doubtedToMs = isRestored ? Infinity : readFrozen(newest).beforeMs;
  const doubted = clip(boundsOf(rollupFiles), { fromMs: -Infinity, toMs: doubtedToMs });
  return { ...base, changed, lacking: [...lacking, ...doubted, ...before(doubtedToMs)] };
}

/** The windows that only the events can answer, given those that the changed files touch. */
export function staleStarts(
  { view, changed, lacking, frozenBeforeMs }: Coverage,
  touched = startsByBounds(view, changed.files),
): TimeRange[] {
  return clip(mergeRanges([...touched, ...lacking]), since(frozenBeforeMs));
}

/** The rollup's rows for these windows, from only the files that may hold them. */
export function rollupRowsSql(rollup: Table, files: readonly DataFile[], starts: readonly TimeRange[]): string {
  return `FROM ${scanSql(rollup, overlapping(files, starts))} WHERE ${withinSql('window_start', starts)}`;
}
