/** Finding out from a later version whether a commit landed, when its own reply does not say. */
import { FleetlakeError } from '../../base/errors.js';
import type { Snapshot, TableMetadata } from './metadata.js';

/** Each sequence number goes to one snapshot. Nothing if the table lists none with that of `ours`. */
export function landedBySnapshot(ours: Snapshot | undefined, newest: TableMetadata): boolean | undefined {
  const winner = newest.snapshots.find((snapshot) => snapshot['sequence-number'] === ours?.['sequence-number']);
  return winner && winner['snapshot-id'] === ours?.['snapshot-id'];
}

export function unknownOutcome(dir: string): FleetlakeError {
  const advice = 'The table is sound either way. Start again, which goes on from what it holds.';
  return new FleetlakeError('lake', `Cannot tell whether the last commit to ${dir} landed. ${advice}`);
}
