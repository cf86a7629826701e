import { identifier, timestampLiteral } from '../base/quote.js';
import { ALL_TIME } from '../pipeline/ranges.js';
import { viewSql } from '../pipeline/views/kinds.js';
import type { View } from '../pipeline/views/view.js';
import { listDataFiles } from './iceberg/files.js';
import type { Snapshot } from './iceberg/metadata.js';
import { scanSql } from './iceberg/scan.js';
import type { Lake } from './lake.js';
import { rejectedFiles } from './rejects.js';
import { coverageOf, staleStarts } from './rollups/coverage.js';
import { currentRowsSql } from './rollups/read.js';

interface NameOptions {
  snapshot?: Snapshot;
  /** How `events` reads its files. */
  scanEvents?: typeof scanSql;
}

/**
 * Statements that define first `events`, then `rejected` and each view, over one snapshot of the events. By default that
 * is the one that `lake` holds, and window views use their rollups. Those of an earlier `snapshot` use its events alone.
 */
export async function defineViews(lake: Lake, { snapshot, scanEvents = scanSql }: NameOptions = {}): Promise<string[]> {
  const { pipeline, events, rejected } = lake;
  const define = (name: string, sql: string): string => `CREATE OR REPLACE VIEW ${identifier(name)} AS ${sql}`;
  const until = snapshot ? ` WHERE rejected_at < ${timestampLiteral(snapshot['timestamp-ms'] + 1)}` : '';
  const statements = [
    define('events', `FROM ${scanEvents(events, await listDataFiles(events, snapshot?.['snapshot-id']))}`),
    define('rejected', `FROM ${scanSql(rejected, await rejectedFiles(events, rejected))}${until}`),
  ];
  for (const view of pipeline.views) {
    statements.push(define(view.name, snapshot ? viewSql(view, 'events') : await wholeViewSql(lake, view)));
  }
  return statements;
}

async function wholeViewSql(lake: Lake, view: View): Promise<string> {
  const coverage = view.kind === 'window' ? await coverageOf(lake, view) : undefined;
  if (!coverage || (!coverage.rollup && coverage.frozenBeforeMs === -Infinity)) return viewSql(view, 'events');
  return currentRowsSql(coverage, ALL_TIME, staleStarts(coverage));
}
