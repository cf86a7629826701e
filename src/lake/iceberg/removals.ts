/**
 * When rows left a table. Snapshots say so only until they expire, and a sink may be away for longer. So each of our
 * commits copies what it removes, and what the snapshots since our last one say, into a property that every engine
 * carries on.
 */
import { FleetlakeError } from '../../base/errors.js';
import { EVERY_DATE, mergeRanges } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import { listDataFiles, type DataFile } from './files.js';
import { currentSnapshot, type Snapshot } from './metadata.js';
import { highestSequence, sequenceOf } from './sequence.js';
import type { Table } from './versions.js';

const PROPERTY = 'fleetlake.removals';
const MAX_REMOVALS = 16;
const MAX_RANGES = 16;
/** The operations of snapshots that have every row of their parent. */
const KEEPS_ROWS = ['append', 'replace'];

/** Whoever has the rows of an earlier commit than `sequence` may differ from the table in `times`. */
export interface Removal {
  sequence: number;
  times: TimeRange[];
  /** An earlier commit that the table was rolled back to afterwards, so that it does not concern that one's readers. */
  except?: number;
}

interface RemovalLog {
  /** The highest sequence number and the current snapshot after the commit that wrote it. */
  through: number;
  snapshot?: string;
  removals: Removal[];
}

const EMPTY: RemovalLog = { through: 0, removals: [] };

/** The properties with which a commit starts the log of a table that has none. */
export const startingRemovalLog = ({ metadata }: Table): Record<string, string> =>
  PROPERTY in metadata.properties ? {} : { [PROPERTY]: JSON.stringify(EMPTY) };

/** A snapshot that a commit is adding, and the files whose rows it takes out. */
export interface OwnSnapshot {
  snapshot: Snapshot;
  dropped: readonly DataFile[];
}

/** The properties that bring the log up to `table` and then `own`, if the table has a log or is `given` one. */
export async function loggedRemovals(
  table: Table,
  given: object = {},
  own?: OwnSnapshot,
): Promise<Record<string, string>> {
  if (!(PROPERTY in table.metadata.properties || PROPERTY in given)) return {};
  const sequence = sequenceOf(table);
  // After a rollback, some removals have a higher number than the current commit, whose readers have seen them all.
  const removals = shortened(await removalsOf(table)).map((removal) =>
    removal.sequence > sequence ? { ...removal, except: sequence } : removal,
  );
  const through = own?.snapshot['sequence-number'] ?? highestSequence(table);
  const times = timesOf(own?.dropped ?? []);
  if (times.length > 0) removals.push({ sequence: through, times });
  const snapshot = (own?.snapshot ?? currentSnapshot(table.metadata))?.['snapshot-id'];
  return { [PROPERTY]: JSON.stringify({ through, snapshot, removals } satisfies RemovalLog) };
}

/** The oldest are joined under the highest of their numbers, which only makes more readers heed them. */
function shortened(removals: Removal[]): Removal[] {
  if (removals.length <= MAX_REMOVALS) return removals;
  const newest = removals.toSorted((a, b) => a.sequence - b.sequence);
  const oldest = newest.splice(0, newest.length - MAX_REMOVALS + 1);
  const times = oldest.flatMap((removal) => removal.times);
  return [{ sequence: oldest.at(-1)!.sequence, times: mergeRanges(times, MAX_RANGES) }, ...newest];
}

/** Those of the log, and those of what other engines have done since it was written. */
export async function removalsOf(table: Table): Promise<Removal[]> {
  const stored = table.metadata.properties[PROPERTY];
  const log = stored ? (JSON.parse(stored) as RemovalLog) : EMPTY;
  const lineage = lineageSince(table, log);
  const removals = [...log.removals];
  for (const snapshot of lineage.snapshots) {
    if (KEEPS_ROWS.includes(snapshot.summary.operation ?? '')) continue;
    const times = await timesLost(table, snapshot['parent-snapshot-id'], snapshot['snapshot-id']);
    removals.push({ sequence: snapshot['sequence-number'], times });
  }
  if (lineage.brokenAt !== undefined) removals.push({ sequence: lineage.brokenAt, times: [EVERY_DATE] });
  // A rollback has no sequence number of its own, and concerns the readers of every commit so far.
  removals.push({ sequence: highestSequence(table) + 1, times: await timesRolledBack(table, log, lineage) });
  return removals.filter(({ times }) => times.length > 0);
}

/** How the table came to its current snapshot since the log was written. */
interface Lineage {
  /** The current snapshot and its ancestors that are newer than the log, newest first. */
  snapshots: Snapshot[];
  /** The snapshot that they began from. It is the log's, unless the table was rolled back or forward. */
  baseId?: string;
  /** The sequence number of the oldest, if snapshots between it and the log have expired. */
  brokenAt?: number;
}

function lineageSince({ metadata }: Table, log: RemovalLog): Lineage {
  const byId = new Map(metadata.snapshots.map((snapshot) => [snapshot['snapshot-id'], snapshot]));
  const snapshots: Snapshot[] = [];
  let baseId = currentSnapshot(metadata)?.['snapshot-id'];
  while (baseId !== undefined && baseId !== log.snapshot) {
    const snapshot = byId.get(baseId);
    if (!snapshot) return { snapshots, baseId, brokenAt: snapshots.at(-1)?.['sequence-number'] };
    if (snapshot['sequence-number'] <= log.through) break;
    snapshots.push(snapshot);
    baseId = snapshot['parent-snapshot-id'] ?? undefined;
  }
  return { snapshots, baseId };
}

/** Where the current snapshot differs from those that a reader may have seen and that are not its ancestors. */
async function timesRolledBack(table: Table, log: RemovalLog, lineage: Lineage): Promise<TimeRange[]> {
  const after = lineage.brokenAt ?? log.through;
  const later = table.metadata.snapshots.filter((snapshot) => snapshot['sequence-number'] > after);
  // A snapshot that is not an ancestor has expired.
  if (later.length < highestSequence(table) - after) return [EVERY_DATE];

  const abandonedIds: (string | undefined)[] = later
    .filter((snapshot) => !lineage.snapshots.includes(snapshot))
    .map((snapshot) => snapshot['snapshot-id']);
  if (lineage.brokenAt === undefined && lineage.baseId !== log.snapshot) abandonedIds.push(log.snapshot);
  const currentId = currentSnapshot(table.metadata)?.['snapshot-id'];
  const times: TimeRange[] = [];
  for (const id of abandonedIds) {
    times.push(...(await timesLost(table, id, currentId)), ...(await timesLost(table, currentId, id)));
  }
  return mergeRanges(times, MAX_RANGES);
}

const timesOf = (files: readonly DataFile[]): TimeRange[] =>
  mergeRanges(
    files.flatMap(({ time }) => time ?? []),
    MAX_RANGES,
  );

/** The bounds of the files that one snapshot has and another has not. All time, if either can no longer be read. */
async function timesLost(
  table: Table,
  fromId: string | null | undefined,
  toId: string | undefined,
): Promise<TimeRange[]> {
  const filesOf = async (id?: string | null): Promise<DataFile[]> => (id ? listDataFiles(table, id) : []);
  try {
    const kept = new Set((await filesOf(toId)).map(({ key }) => key));
    return timesOf((await filesOf(fromId)).filter(({ key }) => !kept.has(key)));
  } catch (error) {
    if (error instanceof FleetlakeError && !error.retryable) return [EVERY_DATE];
    throw error;
  }
}
