import { crc32c } from '@node-rs/crc32';
import { AT, MAGIC } from './batch-format.js';
import { brokerError, CODE, ownCall, type Call } from './kafkajs.js';
import { WireReader, WireWriter } from './wire.js';

const PRODUCE = { key: 0, version: 7 };
const ALL_REPLICAS = -1;
const REPLICATION_TIMEOUT_MS = 15_000;

/** The most that a record's lengths, deltas and flags take. */
const RECORD_OVERHEAD_BYTES = 32;

export interface EncodedRecord {
  key: Buffer | null;
  value: Buffer | null;
  timeMs: number;
}

/** By these a broker knows a batch that is sent a second time, and stores it once. */
export interface Sequence {
  producerId: bigint;
  epoch: number;
  next: number;
}

export function recordBytes({ key, value }: EncodedRecord): number {
  return RECORD_OVERHEAD_BYTES + (key?.length ?? 0) + (value?.length ?? 0);
}

const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

function varintBytes(value: number): number {
  if (value >= 0 && value < 0x2000) return value < 0x40 ? 1 : 2;
  let bytes = 1;
  for (let rest = zigzag(value); rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes++;
  return bytes;
}

function writeVarint(target: Buffer, at: number, value: number): number {
  let rest = zigzag(value);
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) target[at++] = rest | 0x80;
  target[at] = rest;
  return at + 1;
}

const fieldBytes = (field: Buffer | null): number => (field ? varintBytes(field.length) + field.length : 1);

function writeField(target: Buffer, at: number, field: Buffer | null): number {
  const start = writeVarint(target, at, field ? field.length : -1);
  if (field) target.set(field, start);
  return start + (field?.length ?? 0);
}

/** One uncompressed record batch. */
export function encodeBatch(records: EncodedRecord[], sequence: Sequence): Buffer {
  const batch = Buffer.allocUnsafe(records.reduce((sum, record) => sum + recordBytes(record), AT.records));
  const baseTimeMs = records[0]?.timeMs ?? 0;
  let maxTimeMs = baseTimeMs;
  let at = AT.records;
  records.forEach(({ key, value, timeMs }, index) => {
    const deltaMs = timeMs - baseTimeMs;
    maxTimeMs = Math.max(maxTimeMs, timeMs);
    at = writeVarint(batch, at, 2 + varintBytes(deltaMs) + varintBytes(index) + fieldBytes(key) + fieldBytes(value));
    batch[at++] = 0; // attributes
    at = writeVarint(batch, writeVarint(batch, at, deltaMs), index);
    at = writeField(batch, writeField(batch, at, key), value);
    batch[at++] = 0; // headers
  });
  batch.fill(0, 0, AT.records);
  batch.writeInt32BE(at - AT.leaderEpoch, AT.length);
  batch.writeInt32BE(-1, AT.leaderEpoch);
  batch.writeInt8(MAGIC, AT.magic);
  batch.writeInt32BE(records.length - 1, AT.lastOffsetDelta);
  batch.writeBigInt64BE(BigInt(baseTimeMs), AT.baseTimestamp);
  batch.writeBigInt64BE(BigInt(maxTimeMs), AT.maxTimestamp);
  batch.writeBigInt64BE(sequence.producerId, AT.producerId);
  batch.writeInt16BE(sequence.epoch, AT.producerEpoch);
  batch.writeInt32BE(sequence.next, AT.baseSequence);
  batch.writeInt32BE(records.length, AT.count);
  batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes, at)), AT.crc);
  return batch.subarray(0, at);
}

/** Appends a batch to one partition. Its answer comes when all in-sync replicas have it. */
export function produceCall(topic: string, partition: number, batch: Buffer): Call<void> {
  const writer = new WireWriter(false).int16(-1).int16(ALL_REPLICAS).int32(REPLICATION_TIMEOUT_MS); // no transactional id
  writer.arrayLength(1).string(topic).arrayLength(1).int32(partition).int32(batch.length).raw(batch);
  return ownCall(PRODUCE, writer.finish(), (payload) => {
    const reader = new WireReader(payload, false);
    reader.skip(4); // one topic
    reader.string();
    reader.skip(8); // one partition, and its number
    const code = reader.int16();
    if (code !== 0 && code !== CODE.duplicateSequence) throw brokerError(code);
  });
}
