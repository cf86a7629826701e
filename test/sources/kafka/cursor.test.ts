import { gzipSync } from 'node:zlib';
import { crc32c } from '@node-rs/crc32';
import fc from 'fast-check';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import { beforeAll, expect, test } from 'vitest';
import { BatchBuilder } from '../../../src/sources/kafka/batch-builder.js';
import { AT } from '../../../src/sources/kafka/batch-format.js';
import { loadCodecs, MAX_UNPACKED_BYTES } from '../../../src/sources/kafka/codecs.js';
import { Cursor } from '../../../src/sources/kafka/cursor.js';
import { Frames } from '../../../src/sources/kafka/frames.js';
import { encodeBatch } from '../../../src/sources/kafka/produce.js';
import { rowsOf } from './reading.js';

beforeAll(loadCodecs);

const SEEDED = { seed: 20260302, numRuns: 500 };

/** A zstd frame of unknown size, from blocks that are raw (bytes) or a run of zeros (a length). */
function zstdFrame(blocks: (Buffer | number)[]) {
  const parts = blocks.flatMap((block, index) => {
    const [type, size, body] = typeof block === 'number' ? [1, block, Buffer.of(0)] : [0, block.length, block];
    const header = Buffer.alloc(3);
    header.writeUIntLE((size << 3) | (type << 1) | Number(index === blocks.length - 1), 0, 3);
    return [header, body];
  });
  return Buffer.concat([Buffer.from('28b52ffd0058', 'hex'), ...parts]);
}

const PACKERS: ((plain: Buffer) => Buffer)[] = [
  (plain) => plain,
  (plain) => gzipSync(plain),
  (plain) => compressSync(plain),
  (plain) => compressFrameSync(plain, { contentChecksum: true, blockChecksums: true }),
  (plain) => zstdFrame([plain]),
];

function sealed(batch: Buffer) {
  batch.writeInt32BE(batch.length - AT.leaderEpoch, AT.length);
  batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes)), AT.crc);
  return batch;
}

type Input = { value: string; timeMs: number };

function batchOf(baseOffset: number, records: Input[], codec = 0, pack = PACKERS[codec]!) {
  const encoded = records.map(({ value, timeMs }) => ({ key: null, value: Buffer.from(value), timeMs }));
  const plain = encodeBatch(encoded, { producerId: -1n, epoch: -1, next: -1 });
  const batch = Buffer.concat([plain.subarray(0, AT.records), pack(plain.subarray(AT.records))]);
  batch.writeBigInt64BE(BigInt(baseOffset), AT.baseOffset);
  batch.writeInt16BE(codec, AT.attributes);
  return sealed(batch);
}

function read(records: Buffer, offset = 0, stopOffset = Infinity, startsWhole = false) {
  const [place, builder] = [{ partition: 0, offset, stopOffset }, new BatchBuilder()];
  const outcome = new Cursor(place, { records, aborted: [], startsWhole }).read(builder, Infinity);
  return { outcome, offset: place.offset, rows: rowsOf(builder.messages.take()), faults: builder.takeFaults() };
}

const record = fc.record({
  value: fc.string({ maxLength: 200, size: 'max' }),
  timeMs: fc.integer({ min: 0, max: 2 ** 42 }),
});
const batch = fc.record({
  gap: fc.nat(3),
  codec: fc.nat(4),
  records: fc.array(record, { minLength: 1, maxLength: 6 }),
});

/** Batches with gaps between them, and the rows that they hold. */
const log = fc.array(batch, { minLength: 1, maxLength: 4 }).map((parts) => {
  const rows: ReturnType<typeof rowsOf> = [];
  const batches = parts.map(({ gap, codec, records }) => {
    const base = (rows.at(-1)?.offset ?? -1) + 1 + gap;
    rows.push(...records.map((one, index) => ({ partition: 0, offset: base + index, ...one })));
    return batchOf(base, records, codec);
  });
  return { batches, rows };
});

const flips = fc.array(fc.tuple(fc.nat(), fc.integer({ min: 1, max: 255 })), { minLength: 1, maxLength: 4 });

test('any range of offsets is read exactly, wherever the fetch was cut', () => {
  fc.assert(
    fc.property(log, fc.nat(12), fc.nat(30), fc.nat(), ({ batches, rows }, from, length, cut) => {
      const bytes = Buffer.concat(batches);
      const first = read(bytes.subarray(0, cut % (bytes.length + 1)), from, from + length);
      const rest = read(bytes, first.offset, from + length);
      expect([first.outcome, rest.outcome]).toEqual(['done', 'done']);
      expect([...first.rows, ...rest.rows]).toEqual(
        rows.filter(({ offset }) => offset >= from && offset < from + length),
      );
    }),
    SEEDED,
  );
});

test('damaged bytes never give a wrong row, and never leave the reader stuck without saying so', () => {
  fc.assert(
    fc.property(log, flips, ({ batches, rows }, changes) => {
      // The base offset is left alone: the format has no check on it.
      const damaged = batches.map((one) => Buffer.from(one));
      for (const [at, mask] of changes) {
        const target = damaged[at % damaged.length]!;
        target[AT.length + ((at >> 2) % (target.length - AT.length))]! ^= mask;
      }
      const result = read(Buffer.concat(damaged), 0, Infinity, true);
      expect(result.rows).toEqual(rows.filter(({ offset }) => offset < result.offset));
      expect(result.faults).toEqual([]);
      expect(result.offset > 0 || typeof result.outcome === 'object').toBe(true);
    }),
    SEEDED,
  );
});

test('a malformed batch with a valid CRC is passed, and its neighbour is read', () => {
  fc.assert(
    fc.property(batch, flips, ({ codec, records }, changes) => {
      const malformed = batchOf(0, records, codec);
      for (const [at, mask] of changes) malformed[AT.count + (at % (malformed.length - AT.count))]! ^= mask;
      const result = read(Buffer.concat([sealed(malformed), batchOf(10, [{ value: 'next', timeMs: 1 }])]));
      expect(result).toMatchObject({ outcome: 'done', offset: 11 });
      expect(result.rows.at(-1)).toMatchObject({ offset: 10, value: 'next' });
      const offsets = [...result.rows, ...result.faults].map(({ offset }) => offset);
      expect(new Set(offsets).size).toBe(offsets.length);
      expect(offsets.length).toBeGreaterThan(1);
    }),
    { ...SEEDED, numRuns: 2000 },
  );
});

test.for([1, 2, 3, 4])('a batch of codec %i that unpacks past the limit is a fault', (codec) => {
  const blockBytes = 128 * 1024;
  const pack = () =>
    codec === 4
      ? zstdFrame(Array<number>(MAX_UNPACKED_BYTES / blockBytes + 1).fill(blockBytes))
      : PACKERS[codec]!(Buffer.alloc(MAX_UNPACKED_BYTES + 1));
  const result = read(batchOf(4, [{ value: 'a', timeMs: 1 }], codec, pack));
  expect(result).toMatchObject({
    offset: 5,
    rows: [],
    faults: [{ offset: 4, reason: expect.stringContaining('64 MiB') }],
  });
});

test('answers are put together whatever pieces they arrive in', () => {
  const bodies = fc.array(fc.uint8Array({ minLength: 4, maxLength: 60 }), { maxLength: 5 });
  fc.assert(
    fc.property(bodies, fc.integer({ min: 1, max: 70 }), fc.boolean(), (sent, pieceBytes, reuses) => {
      const received: Uint8Array[] = [];
      const frames = new Frames(reuses, (frame) => received.push(new Uint8Array(frame)));
      const stream = Buffer.concat(sent.flatMap((body) => [Buffer.of(0, 0, 0, body.length), body]));
      for (let at = 0; at < stream.length; at += pieceBytes) {
        frames.push(stream.subarray(at), Math.min(pieceBytes, stream.length - at));
      }
      expect(received).toEqual(sent);
    }),
    { ...SEEDED, numRuns: 200 },
  );
});
