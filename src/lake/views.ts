import { identifier, timestampLiteral } from '../base/quote.js';
import { ALL_TIME } from '../pipeline/ranges.js';
import { timedViews, viewSql, type TimedView } from '../pipeline/views/kinds.js';
import { listDataFiles } from './iceberg/files.js';
import type { Snapshot } from './iceberg/metadata.js';
import { scanSql } from './iceberg/scan.js';
import type { Lake } from './lake.js';
import { rejectedFiles } from './rejects.js';
import { coverageOf, staleStarts } from './rollups/coverage.js';
import { currentRowsSql } from './rollups/read.js';
import { retiredRollups } from './rollups/state.js';

interface NameOptions {
  snapshot?: Snapshot;
  /** How `events` reads its files. */
  scanEvents?: typeof scanSql;
}

/**
 * Statements that define first `events`, then `rejected` and each view, over one snapshot of the events. By default that
 * is the one that `lake` holds, and timed views use their rollups. Those of an earlier `snapshot` use its events alone.
 */
export async function defineViews(lake: Lake, { snapshot, scanEvents = scanSql }: NameOptions = {}): Promise<string[]> {
  const { pipeline, events, rejected } = lake;
  const define = (name: string, sql: string): string => `CREATE OR REPLACE VIEW ${identifier(name)} AS ${sql}`;
  const until = snapshot ? ` WHERE rejected_at < ${timestampLiteral(snapshot['timestamp-ms'] + 1)}` : '';
  const statements = [
    define('events', `FROM ${scanEvents(events, await listDataFiles(events, snapshot?.['snapshot-id']))}`),
    define('rejected', `FROM ${scanSql(rejected, await rejectedFiles(events, rejected))}${until}`),
  ];
  const rolledUp = snapshot ? [] : timedViews(pipeline);
  for (const view of pipeline.views) {
    const timed = rolledUp.find(({ name }) => name === view.name);
    statements.push(define(view.name, timed ? await wholeViewSql(lake, timed) : viewSql(view, 'events')));
  }
  for (const [name, table] of snapshot ? [] : await retiredRollups(lake)) {
    statements.push(define(name, `FROM ${scanSql(table, await listDataFiles(table))}`));
  }
  return statements;
}

async function wholeViewSql(lake: Lake, view: TimedView): Promise<string> {
  const coverage = await coverageOf(lake, view);
  if (!coverage.rollup && coverage.frozenBeforeMs === -Infinity) return view.sql('events');
  return currentRowsSql(coverage, ALL_TIME, staleStarts(coverage));
}
