import { MAX_MESSAGE_BYTES } from '../../formats/batch.js';
import type { BatchBuilder } from './batch-builder.js';
import { AT, ATTRIBUTE } from './batch-format.js';
import { unpack } from './codecs.js';
import { readInt64 } from './wire.js';

const KEPT_BYTES = 1024;
const NO_TIMESTAMP = -1;
const ABORT_MARKER = 0;

/** A place in a partition, which reading moves on. */
export interface ReadPosition {
  readonly partition: number;
  /** The first offset that has not been read. */
  offset: number;
  /** The first offset that is not to be read. */
  readonly stopOffset: number;
}

/** Reads the fields of one record after another. All fields but `at` describe the record that was read last. */
class RecordReader {
  at = 0;
  timeDeltaMs = 0;
  offsetDelta = -1;
  keyAt = 0;
  valueAt = 0;
  /** These two are -1 for null. */
  keyLength = 0;
  valueLength = 0;

  constructor(readonly bytes: Buffer) {}

  next(): void {
    const length = this.#varint();
    const end = this.at + length;
    this.at += 1; // attributes
    this.timeDeltaMs = this.#varint();
    const offsetDelta = this.#varint();
    const keyLength = (this.keyLength = this.#varint());
    this.keyAt = this.at;
    if (keyLength > 0) this.at += keyLength;
    this.valueLength = this.#varint();
    this.valueAt = this.at;
    // The count of headers follows the value, so the value ends before the record does.
    const fits = this.at + Math.max(0, this.valueLength) < end && end <= this.bytes.length;
    if (!fits || keyLength < -1 || this.valueLength < -1) throw new Error('the lengths in a record do not add up');
    if (offsetDelta <= this.offsetDelta) throw new Error('its offsets do not rise');
    this.offsetDelta = offsetDelta;
    this.at = end;
  }

  /** A zigzag varint. Four bytes fit a small integer; longer ones are rare, and take floating point. */
  #varint(): number {
    const { bytes } = this;
    let value = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = bytes[this.at++] ?? 0xff;
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (value >>> 1) ^ -(value & 1);
    }
    let magnitude = value >>> 1;
    for (let shift = 27; shift < 69; shift += 7) {
      const byte = bytes[this.at++] ?? 0xff;
      magnitude += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return value & 1 ? -magnitude - 1 : magnitude;
    }
    throw new Error('a record is cut short');
  }
}

/** Whether a control batch ends an aborted transaction. Its one record's key is a version and a type. */
export function isAbortMarker(batch: Buffer): boolean {
  if (batch.readInt32BE(AT.count) === 0) return false; // emptied by compaction
  const record = new RecordReader(batch.subarray(AT.records));
  record.next();
  return record.bytes.readInt16BE(record.keyAt + 2) === ABORT_MARKER;
}

/**
 * Adds a batch's records from `place` on, and moves `place` past each. Returns false if the builder filled up first.
 * Throws if the batch is malformed, with `place` at the first record that was not added.
 */
export function readRecords(batch: Buffer, place: ReadPosition, builder: BatchBuilder): boolean {
  const count = batch.readInt32BE(AT.count);
  if (count === 0 && batch.length === AT.records) return true; // emptied by compaction
  const attributes = batch.readInt16BE(AT.attributes);
  const baseOffset = readInt64(batch, AT.baseOffset);
  const lastOffsetDelta = batch.readInt32BE(AT.lastOffsetDelta);
  const isBrokerTime = (attributes & ATTRIBUTE.logAppendTime) !== 0;
  const baseTimeMs = readInt64(batch, isBrokerTime ? AT.maxTimestamp : AT.baseTimestamp);
  const record = new RecordReader(unpack(attributes & ATTRIBUTE.codec, batch.subarray(AT.records)));
  // No record is shorter than seven bytes, whatever the count claims.
  const add = builder.messages.adderFrom(record.bytes, Math.min(count, Math.ceil(record.bytes.length / 7)));
  const { partition, stopOffset } = place;

  for (let index = 0; index < count; index++) {
    record.next();
    if (record.offsetDelta > lastOffsetDelta) throw new Error('a record lies past its last offset');
    const offset = baseOffset + record.offsetDelta;
    if (offset < place.offset) continue;
    if (offset >= stopOffset) return true;
    if (builder.isFull) return false;

    const { bytes, keyAt, keyLength, valueAt, valueLength } = record;
    const timeMs = isBrokerTime ? baseTimeMs : baseTimeMs + record.timeDeltaMs;
    if (builder.keyed && keyLength >= 0) {
      const value = valueLength < 0 ? null : bytes.toString('utf8', valueAt, valueAt + valueLength);
      builder.keyed.push({ partition, timeMs, key: bytes.toString('utf8', keyAt, keyAt + keyLength), value });
    }
    if (valueLength < 0) {
      builder.addFault(partition, offset, 'empty message: its value is null', null);
    } else if (valueLength > MAX_MESSAGE_BYTES) {
      const reason = `message too large: ${valueLength} bytes, over ${MAX_MESSAGE_BYTES / 2 ** 20} MiB; only its start is kept`;
      builder.addFault(partition, offset, reason, bytes.subarray(valueAt, valueAt + KEPT_BYTES));
    } else {
      add(partition, offset, timeMs === NO_TIMESTAMP ? NaN : timeMs, valueAt, valueLength);
    }
    place.offset = offset + 1;
  }
  if (record.at !== record.bytes.length) throw new Error('it holds more records than it says');
  return true;
}
