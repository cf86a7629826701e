import { createHash, type Hash } from 'node:crypto';
import { LENGTH_BYTES, messageAt, startOf, type Messages } from '../../formats/messages.js';
import { digestOf, shortDigest, type Ledger, type LedgerEntry } from './ledger.js';
import type { RecordFile } from './records.js';

/** Where the load of a file starts. */
export interface Start {
  /** How many records the lake holds already, and their hash. */
  records: number;
  hash: Hash;
  /** The entry that the file continues. */
  continues?: { key: string; entry: LedgerEntry };
  /** The next record was loaded before in part, and that part had every cell, so it may have become an event. */
  repeatsCutRecord?: boolean;
}

export type Recognition =
  { kind: 'empty' | 'held' } | { kind: 'load'; start: Start; first: string; sharesFirstRecord: boolean };

/**
 * Compares a file with those that the lake holds. A file is its header and its records, not its bytes, so compression,
 * encoding and line endings do not matter, and an array that has grown still starts with what it held. Reads only as
 * far as a file with the same first record was loaded: for a new file, one piece.
 */
export async function recognise(file: RecordFile, name: string, ledger: Ledger): Promise<Recognition> {
  const hash = createHash('sha256').update(JSON.stringify(file.header ?? []));
  let start: Start = { records: 0, hash: hash.copy() };
  let first: string | undefined;
  let known: ReturnType<Ledger['stops']>;
  let stops: number[] = [];
  let seen = 0;
  let heldRecords = 0;

  /** `hash` covers the records before `record`, and on return that one too. */
  function compare(record: Buffer, records: number): void {
    for (const cutBytes of (records === 1 ? ledger.cutFirstRecords : known?.get(records)) ?? []) {
      if (cutBytes >= record.length) continue;
      const part = record.subarray(0, cutBytes);
      const found = ledger.find(digestOf(withRecord(hash.copy(), part)));
      if (!found?.isLatest || found.mark[3] !== cutBytes) continue;
      // A row that looked whole is taken for cut only in the same file. Elsewhere, 12 and 12.5 are just two values.
      const repeatsCutRecord = file.judgeEnd?.(part) !== 'cut';
      if (repeatsCutRecord && found.mark[2] !== name) continue;
      start = { records: records - 1, hash: hash.copy(), continues: found, repeatsCutRecord };
    }
    const found = ledger.find(digestOf(withRecord(hash, record)));
    if (found) heldRecords = records;
    if (found?.isLatest) start = { records, hash: hash.copy(), continues: found };
  }

  for await (const { messages } of file.pieces('all')) {
    if (first === undefined) {
      first = shortDigest(digestOf(withRecord(hash.copy(), messageAt(messages, 0))));
      known = ledger.stops(first);
      if (!known && ledger.cutFirstRecords.size === 0) return { kind: 'load', start, first, sharesFirstRecord: false };
      stops = [...new Set([1, ...(known?.keys() ?? [])])].sort((a, b) => b - a);
    }
    let hashed = 0;
    for (let stop; (stop = stops.at(-1)) !== undefined && stop <= seen + messages.count; stops.pop()) {
      const index = stop - seen - 1;
      hash.update(valuesOf(messages, hashed, index));
      compare(messageAt(messages, index), stop);
      hashed = index + 1;
    }
    seen += messages.count;
    if (stops.length === 0 && heldRecords < seen) break;
    hash.update(valuesOf(messages, hashed, messages.count));
  }
  if (first === undefined) return { kind: 'empty' };
  return heldRecords === seen
    ? { kind: 'held' }
    : { kind: 'load', start, first, sharesFirstRecord: known !== undefined };
}

/** Hashes a record as it stands in `Messages.values`. */
function withRecord(hash: Hash, record: Buffer): Hash {
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32LE(record.length);
  return hash.update(length).update(record);
}

function valuesOf(messages: Messages, from: number, to: number): Buffer {
  return messages.values.subarray(startOf(messages, from), startOf(messages, to));
}
