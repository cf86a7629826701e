import { isDeepStrictEqual } from 'node:util';
import type { Database } from '../../base/duckdb.js';
import { identifier } from '../../base/quote.js';
import { sum } from '../../base/sum.js';
import { columnList } from '../../pipeline/names.js';
import { clip, mergeRanges, since } from '../../pipeline/ranges.js';
import { countStarts, neededTimes } from '../../pipeline/timeline.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { TimedView } from '../../pipeline/views/kinds.js';
import { commit } from '../iceberg/commit.js';
import { checkChecksums } from '../iceberg/data-checksum.js';
import { listDataFiles, type DataFile } from '../iceberg/files.js';
import { overlapping, scanSql } from '../iceberg/scan.js';
import { sequenceOf } from '../iceberg/sequence.js';
import * as storage from '../iceberg/storage.js';
import { reloadTable, type Table } from '../iceberg/table.js';
import { writeDataFiles } from '../iceberg/write.js';
import { openLake, type Lake } from '../lake.js';
import { chunksOf, recomputedSql, startsInSql, type EventFiles } from './compute.js';
import { coverageOf, readStaleStarts, staleStarts } from './coverage.js';
import { asRollup, emptyState, stateProperties, type Rollup, type RollupState } from './state.js';
import { prepareRollup } from './table.js';

const MAX_PENDING_RANGES = 256;
/** More unchanged rows than this get a file of their own, which the next refresh need not rewrite. */
const MAX_CARRIED_ROWS = 250_000;

export interface Refreshed {
  rollup: Rollup;
  /** At how many starts rows were computed again, also where there are none. */
  windows: number;
}

interface Rewrite {
  append: DataFile[];
  remove: DataFile[];
}

/** Files to replace those that hold any row that starts in `starts`. */
async function rewrite(
  db: Database,
  table: Table,
  { view, events, starts }: { view: TimedView; events: EventFiles; starts: TimeRange[] },
): Promise<Rewrite> {
  const remove = overlapping(await listDataFiles(table), starts);
  await checkChecksums(table, remove);
  const carried = `
    SELECT ${columnList(view.columns)} FROM ${scanSql(table, remove)} WHERE NOT ${startsInSql(view.timeline, starts)}`;
  const computed = recomputedSql(view, events, starts);
  const isSmall = sum(remove, ({ rows }) => rows) <= MAX_CARRIED_ROWS;
  const append: DataFile[] = [];
  for (const sql of isSmall ? [`(${carried}) UNION ALL (${computed})`] : [carried, computed]) {
    await db.run(`CREATE OR REPLACE TEMP TABLE _rows AS FROM (${sql}) ORDER BY ${identifier(view.timeline.start)}`);
    append.push(...(await writeDataFiles(db, table, 'FROM _rows')));
  }
  return { append, remove };
}

/** Returns nothing if another process has changed the rollup since `base`. */
async function advance(base: Rollup, state: RollupState, files: Rewrite): Promise<Rollup | undefined> {
  let isOvertaken = false;
  const table = await commit(base.table, (current) => {
    isOvertaken =
      sequenceOf(current) !== sequenceOf(base.table) || !isDeepStrictEqual(asRollup(current).state, base.state);
    return isOvertaken ? undefined : { ...files, properties: stateProperties(state) };
  });
  if (!isOvertaken) return { table, state };
  await storage.discard(files.append.map(({ path }) => path));
  return undefined;
}

async function attempt(
  db: Database,
  opened: Lake,
  view: TimedView,
  keptFromMs: number,
): Promise<Refreshed | undefined> {
  let rollup: Rollup | undefined = await prepareRollup(opened, view);
  // Read second, so that we never take the rollup back to events older than it has seen.
  const lake = { ...opened, events: await reloadTable(opened.events) };
  const coverage = await coverageOf(lake, view, rollup);
  const { events, rollupFiles } = coverage;
  // Reading the times of all events would spare a first refresh nothing.
  const due = rollup.state.sequence === 0 ? staleStarts(coverage) : await readStaleStarts(db, coverage);
  const stale = clip(due, since(keptFromMs));
  const chunks = chunksOf(view.timeline, events.files, stale);
  const stateWith = (pending: TimeRange[][]): RollupState => ({
    ...emptyState(lake, view),
    sequence: sequenceOf(lake.events),
    pending: mergeRanges(pending.flat(), MAX_PENDING_RANGES),
    keptFromMs,
  });

  // Each commit names what is still to do, so a crash loses one chunk of work. The newest rows are read most.
  const expired = overlapping(rollupFiles, [{ fromMs: -Infinity, toMs: keptFromMs }]);
  rollup = await advance(rollup, stateWith(chunks), { append: [], remove: expired });
  const checked = new Set<DataFile>();
  for (let starts = chunks.pop(); starts && rollup; starts = chunks.pop()) {
    // A rollup may outlive its events, so it must not be made of damaged ones.
    const unchecked = overlapping(events.files, neededTimes(view.timeline, starts)).filter(
      (file) => !checked.has(file),
    );
    await checkChecksums(events.table, unchecked);
    for (const file of unchecked) checked.add(file);
    rollup = await advance(rollup, stateWith(chunks), await rewrite(db, rollup.table, { view, events, starts }));
  }
  return rollup && { rollup, windows: countStarts(view.timeline, stale) };
}

/**
 * Brings a view's rollup up to the newest events, and drops its rows that start before `keptFromMs`, which is the start of a
 * UTC day. Returns nothing if the pipeline is no longer the one that `lake` has.
 */
export async function refreshRollup(
  db: Database,
  lake: Lake,
  view: TimedView,
  keptFromMs = -Infinity,
): Promise<Refreshed | undefined> {
  for (;;) {
    const newest = await openLake(lake.dir, lake.pipeline);
    if (newest.pipeline.text !== lake.pipeline.text) return undefined;
    const refreshed = await attempt(db, newest, view, keptFromMs);
    if (refreshed) return refreshed;
  }
}
