import type { Database } from '../base/duckdb.js';
import { reloadTable } from '../lake/iceberg/table.js';
import type { Lake } from '../lake/lake.js';
import { chunksOf, recomputedSql } from '../lake/rollups/compute.js';
import {
  coverageOf,
  readStaleStarts,
  rollupRowsSql,
  staleStarts,
  type RollupCoverage,
} from '../lake/rollups/coverage.js';
import { clip, intersect, since, without } from '../pipeline/ranges.js';
import { countStarts } from '../pipeline/timeline.js';
import type { TimeRange } from '../pipeline/types.js';
import type { TimedView } from '../pipeline/views/kinds.js';
import { compareRows, shapeOf } from './compare.js';
import { noFindings, record, type Findings } from './findings.js';
import { pagesOf, readPage } from './pages.js';

/** Only rows that are not exactly alike leave DuckDB. */
async function compareChunk(
  db: Database,
  coverage: RollupCoverage,
  starts: TimeRange[],
  findings: Findings,
): Promise<void> {
  const { view, events, rollup, rollupFiles } = coverage;
  if (!rollup) return;
  await db.run(`
    CREATE OR REPLACE TEMP TABLE _expected AS ${recomputedSql(view, events, starts)};
    CREATE OR REPLACE TEMP TABLE _found AS ${rollupRowsSql(view, { table: rollup.table, files: rollupFiles }, starts)};
    CREATE OR REPLACE TEMP TABLE _only_expected AS FROM _expected EXCEPT ALL FROM _found;
    CREATE OR REPLACE TEMP TABLE _only_found AS FROM _found EXCEPT ALL FROM _expected`);
  const [counted] = await db.all<{ rows: number }>('SELECT count(*)::DOUBLE AS rows FROM _expected');
  findings.rows += counted?.rows ?? 0;
  findings.isCompared ||= findings.rows > 0;
  for (const page of await pagesOf(db, view.timeline, '(FROM _only_expected UNION ALL FROM _only_found)', starts)) {
    const expected = await readPage(db, view.timeline, '_only_expected', page);
    const found = await readPage(db, view.timeline, '_only_found', page);
    record(findings, compareRows(findings.shape, expected, found));
  }
}

/** Compares the rows that a view's rollup claims to be fresh in, and whose events remain. */
export async function checkRollup(db: Database, lake: Lake, view: TimedView): Promise<Findings> {
  const { name, timeline } = view;
  const findings = noFindings({ store: 'rollup', name, shape: shapeOf(view), unit: 'window' });
  const { events, rollup, extent } = await coverageOf(lake, view);
  for (const chunk of chunksOf(timeline, events.files, clip(extent, since(rollup?.state.keptFromMs ?? -Infinity)))) {
    // Read anew for each chunk, as a long run may outlast the snapshot that it began on.
    const coverage = await coverageOf({ ...lake, events: await reloadTable(lake.events) }, view);
    const starts = clip(chunk, since(coverage.frozenBeforeMs));
    const mayBeStale = intersect(starts, staleStarts(coverage));
    const stale = coverage.rollup && mayBeStale.length > 0 ? await readStaleStarts(db, coverage) : mayBeStale;
    const fresh = without(starts, stale);
    findings.inFlight += countStarts(timeline, starts) - countStarts(timeline, fresh);
    await compareChunk(db, coverage, fresh, findings);
  }
  return findings;
}
