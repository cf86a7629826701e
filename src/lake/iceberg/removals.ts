/**
 * When rows left a table. Snapshots say so only until they expire, and a sink may be away for longer. So each of our
 * commits first copies what the snapshots since our last one say into a property, which every engine carries on.
 */
import { FleetlakeError } from '../../base/errors.js';
import { EVERY_DATE, mergeRanges } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import { listDataFiles, type DataFile } from './files.js';
import { currentSnapshot, type Snapshot } from './metadata.js';
import { filesSequence, highestSequence } from './sequence.js';
import type { Table } from './versions.js';

const PROPERTY = 'fleetlake.removals';
const MAX_REMOVALS = 16;
const MAX_RANGES = 16;

/** Whoever has the rows of an earlier commit than `sequence` may have some in `times` that the table has not. */
export interface Removal {
  sequence: number;
  times: TimeRange[];
}

interface RemovalLog {
  /** The highest sequence number and the current snapshot when it was written. */
  through: number;
  snapshot?: string;
  removals: Removal[];
}

const EMPTY: RemovalLog = { through: 0, removals: [] };

/** The properties with which a commit starts the log of a table that has none. */
export const startingRemovalLog = ({ metadata }: Table): Record<string, string> =>
  PROPERTY in metadata.properties ? {} : { [PROPERTY]: JSON.stringify(EMPTY) };

/** The properties that bring the log up to `table`, if it has one or is `given` one. */
export async function loggedRemovals(table: Table, given: object = {}): Promise<Record<string, string>> {
  if (!(PROPERTY in table.metadata.properties || PROPERTY in given)) return {};
  const all = (await removalsOf(table)).sort((a, b) => a.sequence - b.sequence);
  // The oldest are joined under the highest of their numbers, which only makes more readers heed them.
  const oldest = all.splice(0, Math.max(0, all.length - MAX_REMOVALS + 1));
  const times = mergeRanges(
    oldest.flatMap((removal) => removal.times),
    MAX_RANGES,
  );
  const log: RemovalLog = {
    through: highestSequence(table),
    snapshot: currentSnapshot(table.metadata)?.['snapshot-id'],
    removals: [...oldest.slice(-1).map(({ sequence }) => ({ sequence, times })), ...all],
  };
  return { [PROPERTY]: JSON.stringify(log) };
}

/** Those of the log, and those of the snapshots that came after it. */
export async function removalsOf(table: Table): Promise<Removal[]> {
  const stored = table.metadata.properties[PROPERTY];
  const log = stored ? (JSON.parse(stored) as RemovalLog) : EMPTY;
  const { line, baseId, isBroken } = lineSince(table, log);
  const removals = [...log.removals];
  for (const snapshot of line.filter(({ summary }) => !['append', 'replace'].includes(summary.operation ?? ''))) {
    const times = await timesLost(table, snapshot['parent-snapshot-id'], snapshot['snapshot-id']);
    removals.push({ sequence: snapshot['sequence-number'], times });
  }
  if (isBroken) removals.push({ sequence: filesSequence(line.at(-1)), times: [EVERY_DATE] });

  // What a rollback leaves behind concerns the readers of every commit so far.
  const [sequence, currentId] = [highestSequence(table) + 1, currentSnapshot(table.metadata)?.['snapshot-id']];
  const after = isBroken ? line.at(-1)!['sequence-number'] : log.through;
  const later = table.metadata.snapshots.filter((snapshot) => snapshot['sequence-number'] > after);
  const abandoned = later.filter((snapshot) => !line.includes(snapshot)).map((snapshot) => snapshot['snapshot-id']);
  if (!isBroken && log.snapshot && baseId !== log.snapshot) abandoned.push(log.snapshot);
  const differing = later.length < highestSequence(table) - after ? [EVERY_DATE] : [];
  for (const id of abandoned)
    differing.push(...(await timesLost(table, id, currentId)), ...(await timesLost(table, currentId, id)));
  removals.push({ sequence, times: mergeRanges(differing, MAX_RANGES) });
  return removals.filter(({ times }) => times.length > 0);
}

/**
 * The current snapshot and its ancestors, as far back as the log, newest first. `baseId` is the parent of the oldest.
 * The line `isBroken` if snapshots between it and the log have expired.
 */
function lineSince({ metadata }: Table, log: RemovalLog): { line: Snapshot[]; baseId?: string; isBroken: boolean } {
  const byId = new Map(metadata.snapshots.map((snapshot) => [snapshot['snapshot-id'], snapshot]));
  const line: Snapshot[] = [];
  let baseId = currentSnapshot(metadata)?.['snapshot-id'];
  for (
    let next = byId.get(baseId ?? '');
    next && next['sequence-number'] > log.through;
    next = byId.get(baseId ?? '')
  ) {
    line.push(next);
    baseId = next['parent-snapshot-id'] ?? undefined;
  }
  return { line, baseId, isBroken: baseId !== undefined && baseId !== log.snapshot && !byId.has(baseId) };
}

/** The bounds of the files that one snapshot has and another has not. All time, if either can no longer be read. */
async function timesLost(
  table: Table,
  fromId: string | null | undefined,
  toId: string | undefined,
): Promise<TimeRange[]> {
  const filesOf = async (id?: string | null): Promise<DataFile[]> => (id ? listDataFiles(table, id) : []);
  try {
    const kept = new Set((await filesOf(toId)).map(({ key }) => key));
    const lost = (await filesOf(fromId)).filter(({ key }) => !kept.has(key));
    return mergeRanges(
      lost.map(({ time }) => time ?? EVERY_DATE),
      MAX_RANGES,
    );
  } catch (error) {
    if (error instanceof FleetlakeError && !error.retryable) return [EVERY_DATE];
    throw error;
  }
}
