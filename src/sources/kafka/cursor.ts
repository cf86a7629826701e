import { crc32c } from '@node-rs/crc32';
import { messageOf } from '../../base/errors.js';
import type { BatchBuilder } from './batch-builder.js';
import { AT, ATTRIBUTE, MAGIC } from './batch-format.js';
import type { Fetched } from './fetch.js';
import { isAbortMarker, readRecords, type ReadPosition } from './records.js';
import { readInt64 } from './wire.js';

/** Bytes that are not what the producer sent. Nothing in them can be trusted, not even which offsets they cover. */
export interface Damage {
  reason: string;
  bytes: Buffer;
  /** The nearest offset at which reading may succeed again. */
  nextOffset: number;
}

/** Walks the record batches that one fetch brought for one partition, and keeps only committed data. */
export class Cursor {
  readonly #place: ReadPosition;
  readonly #bytes: Buffer;
  /** Aborted transactions that we have not reached, the nearest last. */
  readonly #ahead: Fetched['aborted'];
  /** Producers inside an aborted transaction, until its marker. */
  readonly #aborting = new Set<bigint>();
  readonly #startsWhole: boolean;
  #at = 0;
  #previousEndOffset = 0;

  constructor(
    place: ReadPosition,
    { records, aborted, startsWhole }: Pick<Fetched, 'records' | 'aborted' | 'startsWhole'>,
  ) {
    this.#startsWhole = startsWhole;
    this.#place = place;
    this.#bytes = records;
    this.#ahead = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  }

  /** Reads whole batches until the builder has grown by `turnBytes`, or stops within one if the builder is full. */
  read(builder: BatchBuilder, turnBytes: number): 'more' | 'done' | Damage {
    const bytes = this.#bytes;
    const enoughBytes = builder.bytes + turnBytes;
    while (this.#at + AT.crc <= bytes.length && this.#place.offset < this.#place.stopOffset) {
      const end = this.#at + AT.leaderEpoch + bytes.readUInt32BE(this.#at + AT.length);
      // A fetch ends at a number of bytes, usually within a batch. The next fetch brings that batch whole.
      if (end > bytes.length && (this.#at > 0 || !this.#startsWhole)) break;
      if (builder.isFull || builder.bytes >= enoughBytes) return 'more';
      const batch = bytes.subarray(this.#at, end);
      const reason = end > bytes.length ? 'it is shorter than it says' : this.#flaw(batch);
      if (reason !== undefined) return { reason, bytes: batch, nextOffset: this.#offsetAfter(batch, end) };
      if (!this.#readBatch(batch, builder)) return 'more';
      this.#at = end;
    }
    return 'done';
  }

  #flaw(batch: Buffer): string | undefined {
    const magic = batch[AT.magic];
    if (magic === 0 || magic === 1) return 'it is in a message format from before Kafka 0.11';
    if (magic !== MAGIC || batch.length < AT.records) return 'its header is not that of a record batch';
    if (crc32c(batch.subarray(AT.attributes)) !== batch.readUInt32BE(AT.crc)) return 'its CRC does not match';
    const baseOffset = readInt64(batch, AT.baseOffset);
    const isInOrder = baseOffset >= this.#previousEndOffset && baseOffset < Number.MAX_SAFE_INTEGER / 2;
    return isInOrder && batch.readInt32BE(AT.lastOffsetDelta) >= 0 ? undefined : 'its offsets are out of order';
  }

  /** Trusts the first offset of the next batch only if the damaged one agrees with it. */
  #offsetAfter(batch: Buffer, end: number): number {
    const least = this.#place.offset + 1;
    if (batch.length < AT.records || end + AT.length > this.#bytes.length) return least;
    const next = readInt64(this.#bytes, end);
    const claimed = readInt64(batch, AT.baseOffset) + batch.readInt32BE(AT.lastOffsetDelta) + 1;
    return next === claimed ? Math.max(least, next) : least;
  }

  /** Returns false if the builder filled up first. Reading the batch again then goes on from `place`. */
  #readBatch(batch: Buffer, builder: BatchBuilder): boolean {
    const place = this.#place;
    const endOffset = readInt64(batch, AT.baseOffset) + batch.readInt32BE(AT.lastOffsetDelta) + 1;
    try {
      if (this.#isCommittedData(batch, endOffset) && !readRecords(batch, place, builder)) return false;
    } catch (error) {
      // The CRC matched, so this is what the producer sent, and no second fetch can mend it.
      const offset = Math.max(place.offset, readInt64(batch, AT.baseOffset));
      const reason = `unreadable record batch: ${messageOf(error)} (offsets ${offset} to ${endOffset - 1})`;
      if (offset < Math.min(endOffset, place.stopOffset)) builder.addFault(place.partition, offset, reason, batch);
    }
    // This passes markers, aborted records and the gaps of compaction, so that lag can reach zero.
    place.offset = Math.max(place.offset, Math.min(endOffset, place.stopOffset));
    this.#previousEndOffset = endOffset;
    return true;
  }

  #isCommittedData(batch: Buffer, endOffset: number): boolean {
    const attributes = batch.readInt16BE(AT.attributes);
    if ((attributes & (ATTRIBUTE.transactional | ATTRIBUTE.control)) === 0) return true;
    for (let next; (next = this.#ahead.at(-1)) && next.firstOffset < endOffset; this.#ahead.pop()) {
      this.#aborting.add(next.producerId);
    }
    const producerId = batch.readBigInt64BE(AT.producerId);
    if ((attributes & ATTRIBUTE.control) === 0) return !this.#aborting.has(producerId);
    if (isAbortMarker(batch)) this.#aborting.delete(producerId);
    return false;
  }
}
