import { withDatabase } from '../../base/duckdb.js';
import { sum } from '../../base/sum.js';
import { clip, mergeRanges, without } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import { overlapping } from '../iceberg/scan.js';
import { fetchScans } from '../s3/scans.js';
import { rollupRowsSql, staleStarts, type Coverage } from './coverage.js';
import { estimateEvents, recomputedSql, spansOf, startsByRows } from './windows.js';

/** Each is one more comparison for every row. */
const MAX_RANGES = 16;
/** Computing windows from this many events takes about as long as opening a database to avoid it. */
const WORTH_A_LOOK_EVENTS = 300_000;

/** The stale windows in `range`. The changed files are read only where that may spare many more events than they hold. */
export async function narrowStale(coverage: Coverage, range: TimeRange): Promise<TimeRange[]> {
  const { view, events, changed } = coverage;
  const byBounds = clip(staleStarts(coverage), range);
  const files = overlapping(changed.files, spansOf(view, byBounds));
  const spared = estimateEvents(view, events.files, byBounds) - 2 * sum(files, ({ rows }) => rows);
  if (view.dayZone || spared < WORTH_A_LOOK_EVENTS) return byBounds;
  const touched = await withDatabase('UTC', (db) => startsByRows(db, view, { ...changed, files }), fetchScans);
  return clip(staleStarts(coverage, touched), range);
}

/** A view's rows whose window starts in `range`: the `stale` ones from the events, and the rest from the rollup. */
export function currentRowsSql(coverage: Coverage, range: TimeRange, stale: readonly TimeRange[]): string {
  const { view, events, rollup, rollupFiles } = coverage;
  const computed = mergeRanges(stale, MAX_RANGES);
  if (!rollup) return recomputedSql(view, events, computed);
  const stored = rollupRowsSql(rollup.table, rollupFiles, without([range], computed));
  return computed.length === 0 ? stored : `FROM ((${stored}) UNION ALL (${recomputedSql(view, events, computed)}))`;
}

/** A query for the rows of the windows that start in `range`. It names only the files that it needs. */
export async function viewRowsSql(coverage: Coverage, range: TimeRange): Promise<string> {
  return currentRowsSql(coverage, range, await narrowStale(coverage, range));
}
