import { FleetlakeError } from '../base/errors.js';
import type { Table } from './iceberg/table.js';

/** What fleetlake keeps in the events table's properties. Every Iceberg commit, ours or not, carries them on. */

export const FORMAT_VERSION = 1;

export const PROPERTY = {
  format: 'fleetlake.format-version',
  pipeline: 'fleetlake.pipeline',
  /** The id of the one job that may append. */
  writer: 'fleetlake.writer',
  checkpoint: 'fleetlake.checkpoint',
  /** No write to Cassandra has had a later timestamp, in microseconds. */
  clockCeiling: 'fleetlake.clock-ceiling',
  pendingRejects: 'fleetlake.pending-rejects',
  /** Epoch milliseconds before which retention has closed the lake to events. */
  closedBefore: 'fleetlake.closed-before',
} as const;

/** What a job needs in order to go on where the last commit left off. */
export interface Checkpoint {
  positions: Record<string, unknown>;
  /** Events that `dedupe` has left out. */
  duplicates: number;
  /** Not used: marks are under `outputs/`. It stays because earlier versions expect it. */
  marks: Record<string, string>;
}

export function readCheckpoint(events: Table): Checkpoint {
  const stored = events.metadata.properties[PROPERTY.checkpoint];
  return stored ? (JSON.parse(stored) as Checkpoint) : { positions: {}, duplicates: 0, marks: {} };
}

export const holdsSimulated = (positions: Checkpoint['positions']): boolean => 'simulator:offset' in positions;

export function closedBeforeMs(events: Table): number | undefined {
  const stored = events.metadata.properties[PROPERTY.closedBefore];
  return stored ? Number(stored) : undefined;
}

export function checkFormat(events: Table): void {
  const version = events.metadata.properties[PROPERTY.format];
  if (version === undefined) {
    throw new FleetlakeError(
      'lake',
      `${events.dir} is an Iceberg table that fleetlake did not make. Choose another --lake.`,
    );
  }
  if (!(Number(version) <= FORMAT_VERSION)) {
    const message = `${events.dir} has format version ${version}, and this fleetlake reads up to ${FORMAT_VERSION}.`;
    throw new FleetlakeError('lake', `${message} Upgrade fleetlake.`);
  }
}
