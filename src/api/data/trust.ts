/** Which of a view's rows in the live store can be believed, going by its mark and by what the lake has done since. */
import { boundsOf, type Change } from '../../lake/changes.js';
import type { Snapshot } from '../../lake/iceberg/metadata.js';
import { filesSequence } from '../../lake/iceberg/sequence.js';
import { staleIn, type Mark } from '../../live/mark.js';
import { ALL_TIME, clip, intersect, mergeRanges, since } from '../../pipeline/ranges.js';
import { touchedStarts } from '../../pipeline/timeline.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { ViewDescription } from '../../pipeline/views/description.js';
import type { LakeState } from './lake-reader.js';
import { PROMPT_MS } from './live-reader.js';
import type { RequestContext } from './stores.js';

/** Its ranges are of the times at which rows start. For a view with no timeline they are all time or none. */
export interface Trust {
  mark: Mark;
  /** Rows that the store holds and may have wrong. The lake must answer for them. */
  stale: TimeRange[];
  /** Rows that a running job is writing. Those that are there can be believed, but some may be missing. */
  inProgress: TimeRange[];
}

/** A running job has this long to note a commit in its marks. */
const NOTE_WITHIN_MS = 5000;
const NO_CHANGE: Change = { added: [], removed: [] };

async function readMark(context: RequestContext, view: string): Promise<Mark | undefined> {
  const { live, lake, lakeError, lakeIdentity } = context;
  const mark = await live?.read((store) => store.mark(view, lakeIdentity), PROMPT_MS);
  // No mark can be that of a lake which does not exist yet.
  if (!lake && lakeError === undefined) return undefined;
  context.isLiveBehind ||= !mark && (lake?.files.length ?? 0) > 0;
  return mark;
}

/** Nothing if the live store is down, or has no rows of this view that came from this lake. */
export async function readTrust(context: RequestContext, view: ViewDescription): Promise<Trust | undefined> {
  const { lake, isJobRunning } = context;
  const mark = await readMark(context, view.name);
  if (!mark) return undefined;
  const change = (await lake?.changeSince(mark.sequence)) ?? NO_CHANGE;
  const [added, removed] = [startsOf(view, boundsOf(change.added)), startsOf(view, change.removed)];
  // Only a mark that is dated can show that its job has stalled.
  const isKeptUp = isJobRunning && mark.dueSinceMs !== undefined;
  const isBeingNoted = isJobRunning && isFreshWorkOfJob(context, view, mark, change);
  const stale = [...staleIn(mark), ...removed, ...(isBeingNoted ? [] : added), ...(isKeptUp ? [] : mark.unsure)];
  return {
    mark,
    stale: clip(mergeRanges(stale), since(mark.heldFromMs ?? -Infinity)),
    inProgress: mergeRanges([...mark.unsure, ...added]),
  };
}

/** The commits of events since the mark, oldest first, as far as the lake still lists them. */
export function commitsSince({ events }: LakeState, mark: Mark): Snapshot[] {
  return events.metadata.snapshots.filter(
    (snapshot) => filesSequence(snapshot) > mark.sequence && snapshot.summary.operation !== 'replace',
  );
}

function startsOf({ timeline }: ViewDescription, times: TimeRange[]): TimeRange[] {
  return timeline ? touchedStarts(timeline, times) : times.slice(0, 1).map(() => ALL_TIME);
}

/** Whether all that was added since the mark was committed a moment ago, and by the job that keeps the mark. */
function isFreshWorkOfJob(
  { lake, status }: RequestContext,
  view: ViewDescription,
  mark: Mark,
  { added }: Change,
): boolean {
  const commits = lake ? commitsSince(lake, mark) : [];
  const sequences = new Set(commits.map(filesSequence));
  const isFresh =
    commits.every((commit) => Math.abs(Date.now() - commit['timestamp-ms']) < NOTE_WITHIN_MS) &&
    added.every(({ sequence }) => sequences.has(sequence));
  // The job names rows as unsure before it commits their events, which another engine does not.
  const oldestEvent = boundsOf(added)
    .slice(0, 1)
    .map(({ fromMs }) => ({ fromMs, toMs: fromMs + 1 }));
  const wasNamed = intersect(startsOf(view, oldestEvent), mark.unsure).length > 0;
  // Events that the view's `where` leaves out are named nowhere, but a job in this process says when it committed.
  const isItsLast = commits.length === 1 && commits[0]!['timestamp-ms'] <= (status?.lastCommitMs ?? -Infinity);
  return isFresh && (wasNamed || isItsLast);
}
