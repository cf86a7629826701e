/** A sequence number names a commit, and with it one set of rows. */
import { currentSnapshot, type Snapshot } from './metadata.js';
import type { Table } from './versions.js';

/** In the summary of a snapshot that changes no file: the sequence number of the last one that did. */
export const FILES_SEQUENCE = 'fleetlake.files-sequence';

export const filesSequence = (snapshot?: Snapshot): number =>
  Number(snapshot?.summary[FILES_SEQUENCE] ?? snapshot?.['sequence-number'] ?? 0);

/** The commit whose rows the table has now. A rollback lowers it. */
export const sequenceOf = ({ metadata }: Table): number => filesSequence(currentSnapshot(metadata));

/** No commit to this version of the table has had a higher number. */
export const highestSequence = ({ metadata }: Table): number => metadata['last-sequence-number'];
