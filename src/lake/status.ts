import { tmpdir } from 'node:os';
import { literal } from '../base/quote.js';
import { UNFINISHED_PREFIX, type UnfinishedFile } from '../formats/batch.js';
import { clip, since } from '../pipeline/ranges.js';
import { REASON_KIND } from '../pipeline/sql/values.js';
import { countStarts } from '../pipeline/timeline.js';
import { timedViews } from '../pipeline/views/kinds.js';
import { boundsOf } from './changes.js';
import { withBoundedDatabase } from './database.js';
import { listDataFiles } from './iceberg/files.js';
import { scanSql } from './iceberg/scan.js';
import { lastJobCommitMs, runningJob } from './job-presence.js';
import { lakeWarnings, type Lake } from './lake.js';
import { NO_FIGURES, tableFigures, type TableFigures } from './maintenance/figures.js';
import { lastCompactedMs } from './maintenance/stamp.js';
import { closedBeforeMs, holdsSimulated, readCheckpoint } from './properties.js';
import { rejectedFiles } from './rejects.js';
import { coverageOf, staleStarts } from './rollups/coverage.js';
import { readFrozen } from './rollups/frozen.js';

const MAX_REASONS = 5;

/** What a lake's files say about it. Null is for what has not happened, so that the JSON always has the same keys. */
export interface LakeStatus {
  lake: string;
  pipeline: string;
  writer: { host: string; pid: number } | null;
  lastCommit: Date | null;
  lastCompaction: Date | null;
  oldestEvent: Date | null;
  newestEvent: Date | null;
  /** Retention rejects events before this. */
  closedBefore: Date | null;
  /** Retention has dropped the events before this. */
  droppedBefore: Date | null;
  /** By source, but for input files, which are only counted. */
  positions: Record<string, unknown>;
  inputFiles: number;
  /** Those whose load was stopped, or is still going on. */
  unfinishedFiles: UnfinishedFile[];
  /** Whether the simulator has added events. */
  simulated: boolean;
  duplicates: number;
  events: TableFigures;
  rejected: TableFigures;
  rollups: RollupStatus[];
  rejectReasons: { reason: string; count: number; example: string }[];
  warnings: string[];
}

export interface RollupStatus extends TableFigures {
  view: string;
  /** Of the events table. Null until the view, as it is now defined, has a rollup. */
  freshThroughSequence: number | null;
  /** At most this many windows wait for the next refresh, and are answered from the events until then. */
  staleWindows: number;
}

const dateOf = (timeMs = NaN): Date | null => (Number.isFinite(timeMs) ? new Date(timeMs) : null);

async function rejectReasons({ events, rejected }: Lake): Promise<LakeStatus['rejectReasons']> {
  const rows = scanSql(rejected, await rejectedFiles(events, rejected));
  return withBoundedDatabase({ timezone: 'UTC', spillDir: tmpdir() }, (db) =>
    db.all(`
      SELECT kind AS reason, count(*)::DOUBLE AS count, min(reason) AS example
      FROM (SELECT regexp_extract(reason, ${literal(REASON_KIND)}) AS kind, reason FROM ${rows})
      GROUP BY kind ORDER BY count DESC, kind LIMIT ${MAX_REASONS}`),
  );
}

async function rollupStatuses(lake: Lake): Promise<RollupStatus[]> {
  const statuses: RollupStatus[] = [];
  for (const view of timedViews(lake.pipeline)) {
    const coverage = await coverageOf(lake, view);
    const { rollup } = coverage;
    statuses.push({
      view: view.name,
      ...(rollup ? await tableFigures(rollup.table) : NO_FIGURES),
      freshThroughSequence: rollup?.state.sequence ?? null,
      staleWindows: countStarts(
        view.timeline,
        clip(staleStarts(coverage), since(rollup?.state.keptFromMs ?? -Infinity)),
      ),
    });
  }
  return statuses;
}

export async function lakeStatus(lake: Lake): Promise<LakeStatus> {
  const { dir, pipeline, events, rejected } = lake;
  const job = await runningJob(dir);
  const bounds = boundsOf(await listDataFiles(events));
  const { positions, duplicates } = readCheckpoint(events);
  const under = (prefix: string): unknown[] =>
    Object.entries(positions).flatMap(([key, position]) => (key.startsWith(prefix) ? [position] : []));
  const others = Object.entries(positions).filter(
    ([key]) => !key.startsWith('file:') && !key.startsWith(UNFINISHED_PREFIX),
  );
  return {
    lake: dir,
    pipeline: pipeline.name,
    writer: job ? { host: job.host, pid: job.pid } : null,
    lastCommit: dateOf(lastJobCommitMs(events) || NaN),
    lastCompaction: dateOf(await lastCompactedMs(dir)),
    oldestEvent: dateOf(bounds[0]?.fromMs),
    newestEvent: dateOf((bounds.at(-1)?.toMs ?? NaN) - 1),
    closedBefore: dateOf(closedBeforeMs(events)),
    droppedBefore: dateOf(readFrozen(events).beforeMs),
    positions: Object.fromEntries(others),
    inputFiles: under('file:').length,
    unfinishedFiles: under(UNFINISHED_PREFIX) as UnfinishedFile[],
    simulated: holdsSimulated(positions),
    duplicates,
    events: await tableFigures(events),
    rejected: await tableFigures(rejected),
    rollups: await rollupStatuses(lake),
    rejectReasons: await rejectReasons(lake),
    warnings: await lakeWarnings(lake),
  };
}
