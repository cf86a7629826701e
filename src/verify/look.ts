/** One reading of a live copy, and what a running job's marks say about each difference. */
import type { Database } from '../base/duckdb.js';
import { boundsOf, changeSince, timesIn } from '../lake/changes.js';
import { listDataFiles } from '../lake/iceberg/files.js';
import { overlapping } from '../lake/iceberg/scan.js';
import { sequenceOf } from '../lake/iceberg/sequence.js';
import { reloadTable, type Table } from '../lake/iceberg/table.js';
import { runningJob } from '../lake/job-presence.js';
import type { Lake } from '../lake/lake.js';
import { PROPERTY } from '../lake/properties.js';
import type { EventFiles } from '../lake/rollups/compute.js';
import { MAX_WAIT_MS, overdueIn, type Mark } from '../live/mark.js';
import { ALL_TIME, before, holds, mergeRanges } from '../pipeline/ranges.js';
import { neededTimes, touchedStarts } from '../pipeline/timeline.js';
import type { TimeRange } from '../pipeline/types.js';
import type { Difference } from './compare.js';
import type { LiveCopy } from './live-copy.js';

export interface LookTarget {
  db: Database;
  lake: Lake;
  copy: LiveCopy;
}

/** With no job, a difference is `certain`. Beside one, it is `settled` if the job is not at work on its row. */
export type Standing = 'certain' | 'overdue' | 'settled' | 'in flight';

export interface JudgedPage {
  rows: number;
  unknown?: number;
  differences: { difference: Difference; standing: Standing }[];
}

/** The marks on either side of a reading, and the commit that it was compared with. */
interface Bracket {
  sequence: number;
  first?: Mark;
  last?: Mark;
}

const writerOf = ({ metadata }: Table): string | undefined => metadata.properties[PROPERTY.writer];

async function newestEvents({ events }: Lake): Promise<EventFiles> {
  const table = await reloadTable(events);
  return { table, files: await listDataFiles(table) };
}

/** A job that has just started may not have renewed the marks of the one before it yet. */
async function hasHadTime({ dir }: Lake): Promise<boolean> {
  const job = await runningJob(dir);
  return job !== undefined && Date.now() - (job.sinceMs ?? 0) > MAX_WAIT_MS;
}

/** Whether the mark itself says that the running job has failed to write some rows in time. */
export const isOverdue = async (lake: Lake, mark: Mark | undefined): Promise<boolean> =>
  mark !== undefined && overdueIn(mark).length > 0 && (await hasHadTime(lake));

/** Those that the mark calls overdue, and those of old commits that it lacks: a job that cannot write saves no mark. */
async function overdueStarts({ lake, copy }: LookTarget, mark: Mark | undefined): Promise<TimeRange[]> {
  if (!(await hasHadTime(lake))) return [];
  const table = await reloadTable(lake.events);
  const { snapshots, 'snapshot-log': log } = table.metadata;
  const isOld = (entry: { 'timestamp-ms': number }): boolean => Date.now() - entry['timestamp-ms'] > MAX_WAIT_MS;
  const oldSequence = snapshots.findLast(isOld)?.['sequence-number'] ?? 0;
  const { added, removed } = await changeSince(table, mark?.sequence ?? 0);
  const times = [
    ...boundsOf(added.filter(({ sequence }) => sequence <= oldSequence)),
    ...(log.length > 0 && log.every(isOld) ? removed : []),
  ];
  return [...(mark ? overdueIn(mark) : []), ...(copy.timing ? touchedStarts(copy.timing.timeline, times) : times)];
}

/**
 * The starts at which the copy need not equal the events. A mark is saved before its rows are written, so a row that
 * changed during the reading was unsure at one end of it, or has been committed since the first mark.
 */
async function movingStarts(
  { db, lake, copy }: LookTarget,
  { sequence, first, last }: Bracket,
  differences: Difference[],
): Promise<TimeRange[]> {
  if (!first || !last) return [ALL_TIME];
  const table = await reloadTable(lake.events);
  const changes = [await changeSince(table, sequence), await changeSince(table, first.sequence)];
  const added = [...new Map(changes.flatMap((change) => change.added).map((file) => [file.key, file])).values()];
  const removed = changes.flatMap((change) => change.removed);
  const unsure = [...first.unsure, ...last.unsure];
  if (!copy.timing) return added.length + removed.length + unsure.length > 0 ? [ALL_TIME] : [];

  const { timeline, startMs } = copy.timing;
  const differing = mergeRanges(differences.map(({ row }) => ({ fromMs: startMs(row), toMs: startMs(row) + 1 })));
  const addedTimes = await timesIn(db, table, overlapping(added, neededTimes(timeline, differing)), timeline.grainMs);
  // Events that are not committed yet may have made the job drop the oldest rows.
  const dropped = before(last.heldFromMs ?? -Infinity);
  return mergeRanges([...unsure, ...touchedStarts(timeline, [...addedTimes, ...removed]), dropped]);
}

/** Compares the rows that start in `starts`. Each part is held against the newest events, as a look may take long. */
export async function* look(target: LookTarget, starts: readonly TimeRange[]): AsyncGenerator<JudgedPage> {
  const { lake, copy } = target;
  const isIn = (ranges: TimeRange[], { row }: Difference): boolean =>
    copy.timing ? holds(ranges, copy.timing.startMs(row)) : ranges.length > 0;

  for (const part of copy.parts?.(await newestEvents(lake), starts) ?? [starts]) {
    const wasRunning = (await runningJob(lake.dir)) !== undefined;
    const first = await copy.mark();
    const events = await newestEvents(lake);
    const hadJob = async (): Promise<boolean> =>
      wasRunning ||
      (await runningJob(lake.dir)) !== undefined ||
      writerOf(await reloadTable(events.table)) !== writerOf(events.table);

    for await (const { differences, ...counts } of copy.compare(events, part)) {
      let standingOf: (difference: Difference) => Standing = () => 'certain';
      if (differences.length > 0 && (await hadJob())) {
        const last = await copy.mark();
        const overdue = await overdueStarts(target, last);
        const moving = await movingStarts(target, { sequence: sequenceOf(events.table), first, last }, differences);
        standingOf = (each) => (isIn(overdue, each) ? 'overdue' : isIn(moving, each) ? 'in flight' : 'settled');
      }
      yield {
        ...counts,
        differences: differences.map((difference) => ({ difference, standing: standingOf(difference) })),
      };
    }
  }
}
