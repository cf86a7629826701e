import type { Database } from '../base/duckdb.js';
import { reloadTable } from '../lake/iceberg/table.js';
import type { Lake } from '../lake/lake.js';
import { coverageOf, rollupRowsSql, staleStarts, type Coverage } from '../lake/rollups/coverage.js';
import {
  boundsOf,
  chunksOf,
  countWindows,
  recomputedSql,
  startsByBounds,
  startsByRows,
} from '../lake/rollups/windows.js';
import { clip, intersect, mergeRanges, since, without } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';
import type { WindowView } from '../pipeline/views/window/model.js';
import { compareRows } from './compare.js';
import { noFindings, record, type Findings } from './findings.js';
import { pagesOf, readPage } from './pages.js';

/** Only rows that are not exactly alike leave DuckDB. */
async function compareChunk(db: Database, coverage: Coverage, starts: TimeRange[], findings: Findings): Promise<void> {
  const { view, events, rollup, rollupFiles } = coverage;
  if (!rollup) return;
  await db.run(`
    CREATE OR REPLACE TEMP TABLE _expected AS ${recomputedSql(view, events, starts)};
    CREATE OR REPLACE TEMP TABLE _found AS ${rollupRowsSql(rollup.table, rollupFiles, starts)};
    CREATE OR REPLACE TEMP TABLE _only_expected AS FROM _expected EXCEPT ALL FROM _found;
    CREATE OR REPLACE TEMP TABLE _only_found AS FROM _found EXCEPT ALL FROM _expected`);
  const [counted] = await db.all<{ rows: number }>('SELECT count(*)::DOUBLE AS rows FROM _expected');
  findings.rows += counted?.rows ?? 0;
  for (const page of await pagesOf(db, '(FROM _only_expected UNION ALL FROM _only_found)', starts)) {
    const [expected, found] = [await readPage(db, '_only_expected', page), await readPage(db, '_only_found', page)];
    record(findings, compareRows(view, expected, found));
  }
}

/** Compares the windows that a view's rollup claims to be fresh in, and whose events remain. */
export async function checkRollup(db: Database, lake: Lake, view: WindowView): Promise<Findings> {
  const findings = noFindings('rollup', view);
  const { events, rollup, rollupFiles } = await coverageOf(lake, view);
  const all = mergeRanges([...startsByBounds(view, events.files), ...boundsOf(rollupFiles)]);
  for (const chunk of chunksOf(view, events.files, clip(all, since(rollup?.state.keptFromMs ?? -Infinity)))) {
    // Read anew for each chunk, as a long run may outlast the snapshot that it began on.
    const coverage = await coverageOf({ ...lake, events: await reloadTable(lake.events) }, view);
    const starts = clip(chunk, since(coverage.frozenBeforeMs));
    const mayBeStale = intersect(starts, staleStarts(coverage));
    const stale = coverage.rollup && mayBeStale.length > 0 ? await exactlyStale(db, coverage) : mayBeStale;
    const fresh = without(starts, stale);
    findings.inFlight += countWindows(view, starts) - countWindows(view, fresh);
    await compareChunk(db, coverage, fresh, findings);
  }
  return findings;
}

async function exactlyStale(db: Database, coverage: Coverage): Promise<TimeRange[]> {
  return staleStarts(coverage, await startsByRows(db, coverage.view, coverage.changed));
}
