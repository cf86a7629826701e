/** The one check of whatever a job writes to. A job writes there before it commits, so it may take several looks. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../base/duckdb.js';
import { reloadTable } from '../lake/iceberg/table.js';
import { lastJobCommitMs, runningJob } from '../lake/job-presence.js';
import type { Lake } from '../lake/lake.js';
import type { Mark } from '../live/mark.js';
import { rowKey, type Row } from '../live/rows.js';
import { ALL_TIME, mergeRanges } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';
import { describe } from './compare.js';
import { noFindings, record, type Findings } from './findings.js';
import type { LiveCopy } from './live-copy.js';
import { isOverdue, look, type LookTarget } from './look.js';

const MAX_LOOKS = 3;
/** Past this many differences, the others stay in flight. */
const MAX_REMEMBERED = 100_000;
const MAX_RANGES = 256;

/** Time for a busy job to publish what it has. */
const MIN_WAIT_MS = 2000;
/** A commit that is this much overdue is taken as a sign that the job has nothing to commit. */
const SLACK_MS = 5000;
const MAX_COMMIT_EVERY_MS = 30_000;
const POLL_MS = 200;

/** What one look found, and what it leaves for the next. */
interface LookResult {
  findings: Findings;
  /** Where there were differences. */
  starts: TimeRange[];
  /** The starts, or else the keys, that differed although the job was not at work on them. */
  settled: Set<number | string>;
  /** For how many looks in a row each difference has been the very same, although the job wrote all that was due. */
  lasting: Map<string, number>;
  /** Whether a difference is one look from being reported. */
  hasSuspect: boolean;
  /** As they were at its end. */
  mark?: Mark;
  atMs: number;
}

/** Whether the job has committed, and has written all that was due, since an earlier look. */
function hasMovedOn(earlier: LookResult, mark: Mark | undefined): boolean {
  if (!mark || !earlier.mark || mark.sequence === earlier.mark.sequence || mark.doubted?.length) return false;
  return (mark.dueSinceMs ?? Infinity) >= earlier.atMs;
}

/**
 * Beside a job, a difference is reported if its row is overdue, or was settled at two looks in a row. A row that the job
 * never stops working on is reported if it differs in the very same way at every look.
 */
async function takeLook(target: LookTarget, earlier?: LookResult): Promise<LookResult> {
  const { label, timing } = target.copy;
  const findings = { ...noFindings(label), rows: earlier?.findings.rows ?? 0 };
  const lasted = earlier && hasMovedOn(earlier, await target.copy.mark()) ? earlier.lasting : undefined;
  const [settled, lasting] = [new Set<number | string>(), new Map<string, number>()];
  const open = new Set<number | string>();
  let [starts, hasSuspect, openRows]: [TimeRange[], boolean, number] = [[], false, 0];

  for await (const { rows, unknown, differences } of look(target, earlier?.starts ?? [ALL_TIME])) {
    if (!earlier) findings.rows += rows;
    findings.unknown ??= unknown;
    const openKeys = new Map<string, boolean>();
    for (const { difference, standing } of differences) {
      const [key, text] = [rowKey(difference.row, label.shape.key), describe(label.shape, difference)];
      const scope = timing?.startMs(difference.row) ?? key;
      const looks = (lasted?.get(text) ?? 0) + 1;
      if (lasting.size < MAX_REMEMBERED) lasting.set(text, looks);
      if (standing === 'settled' && settled.size < MAX_REMEMBERED) settled.add(scope);

      const isSettledTwice = standing === 'settled' && earlier?.settled.has(scope);
      if (standing === 'certain' || standing === 'overdue' || isSettledTwice || looks === MAX_LOOKS) {
        record(findings, [difference]);
        findings.isBehind ||= standing === 'overdue';
        continue;
      }
      hasSuspect ||= standing === 'settled' || looks === MAX_LOOKS - 1;
      openKeys.set(key, difference.kind !== 'extra');
      if (label.unit === 'window') open.add(scope);
    }
    findings.inFlight = label.unit === 'window' ? open.size : findings.inFlight + openKeys.size;
    openRows += [...openKeys.values()].filter(Boolean).length;
    starts = mergeRanges(
      [...starts, ...differences.map(({ difference }) => stepOf(target.copy, difference.row))],
      MAX_RANGES,
    );
  }

  const mark = await target.copy.mark();
  findings.isBehind ||= await isOverdue(target.lake, mark);
  findings.isCompared ||= findings.rows > openRows;
  return { findings, starts, settled, lasting, hasSuspect, mark, atMs: Date.now() };
}

/** As wide as a step, so that neighbours join. */
function stepOf({ timing }: LiveCopy, row: Row): TimeRange {
  return timing ? { fromMs: timing.startMs(row), toMs: timing.startMs(row) + timing.timeline.stepMs } : ALL_TIME;
}

async function awaitCommit(lake: Lake): Promise<void> {
  const { commitEveryMs } = lake.pipeline.lake;
  const lastCommitMs = async (): Promise<number> => lastJobCommitMs(await reloadTable(lake.events));
  const before = await lastCommitMs();
  const deadline = performance.now() + (commitEveryMs <= MAX_COMMIT_EVERY_MS ? commitEveryMs + SLACK_MS : 0);
  await sleep(MIN_WAIT_MS);
  while (performance.now() < deadline && (await lastCommitMs()) === before && (await runningJob(lake.dir))) {
    await sleep(POLL_MS);
  }
}

/** The copies that need another look share the wait for the job's next commit. */
export async function checkLiveCopies(db: Database, lake: Lake, copies: LiveCopy[]): Promise<Findings[]> {
  const results = new Map<LiveCopy, LookResult>();
  let open = copies;
  for (let looks = 1; looks <= MAX_LOOKS && open.length > 0; looks++) {
    if (looks > 1) await awaitCommit(lake);
    for (const copy of open) results.set(copy, await takeLook({ db, lake, copy }, results.get(copy)));
    open = open.filter((copy) => {
      const { findings, hasSuspect } = results.get(copy)!;
      return looks === 1 ? findings.inFlight > 0 : hasSuspect;
    });
  }
  return [...results.values()].map(({ findings }) => findings);
}
