import { withDatabase } from '../../base/duckdb.js';
import { sum } from '../../base/sum.js';
import { DAY_MS } from '../../pipeline/duration.js';
import { clip, mergeRanges, without } from '../../pipeline/ranges.js';
import { neededTimes } from '../../pipeline/timeline.js';
import type { TimeRange } from '../../pipeline/types.js';
import { overlapping } from '../iceberg/scan.js';
import { fetchScans } from '../s3/scans.js';
import { estimateEvents, recomputedSql } from './compute.js';
import { readStaleStarts, rollupRowsSql, staleStarts, type RollupCoverage } from './coverage.js';

/** Each is one more comparison for every row. */
const MAX_RANGES = 16;
/** Computing rows from this many events takes about as long as opening a database to avoid it. */
const WORTH_A_LOOK_EVENTS = 300_000;

/** The stale rows in `range`. The added files are read only where that may spare many more events than they hold. */
export async function narrowStale(coverage: RollupCoverage, range: TimeRange): Promise<TimeRange[]> {
  const { view, events, added } = coverage;
  const byBounds = clip(staleStarts(coverage), range);
  const files = overlapping(added.files, neededTimes(view.timeline, byBounds));
  const spared = estimateEvents(view.timeline, events.files, byBounds) - 2 * sum(files, ({ rows }) => rows);
  // A file has the events of one day, so its bounds are as good as its rows for steps of a day or more.
  if (view.timeline.stepMs >= DAY_MS || spared < WORTH_A_LOOK_EVENTS) return byBounds;
  const narrowed = { ...coverage, added: { ...added, files } };
  return clip(await withDatabase('UTC', (db) => readStaleStarts(db, narrowed), fetchScans), range);
}

/** A view's rows that start in `range`: the `stale` ones from the events, and the rest from the rollup. */
export function currentRowsSql(coverage: RollupCoverage, range: TimeRange, stale: readonly TimeRange[]): string {
  const { view, events, rollup, rollupFiles } = coverage;
  const computed = mergeRanges(stale, MAX_RANGES);
  if (!rollup) return recomputedSql(view, events, computed);
  const stored = rollupRowsSql(view, { table: rollup.table, files: rollupFiles }, without([range], computed));
  return computed.length === 0 ? stored : `FROM ((${stored}) UNION ALL (${recomputedSql(view, events, computed)}))`;
}

/** A query for the rows that start in `range`. It names only the files that it needs. */
export async function viewRowsSql(coverage: RollupCoverage, range: TimeRange): Promise<string> {
  return currentRowsSql(coverage, range, await narrowStale(coverage, range));
}
