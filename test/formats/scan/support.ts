import fc from 'fast-check';
import { expect, onTestFinished } from 'vitest';
import { openWorkspace } from '../../../src/base/workspace.js';
import { decodeSample } from '../../../src/formats/decode-sample.js';
import { eventColumns } from '../../../src/pipeline/columns.js';
import { columnList } from '../../../src/pipeline/names.js';
import type { Layout } from '../../../src/pipeline/types.js';
import { Inbox, type Parcel } from '../../../src/stream/inbox.js';
import { Staging } from '../../../src/stream/staging.js';
import { batchOf, pipelineOf, type Message } from '../../support/engine.js';

export const NOON = Date.UTC(2024, 4, 1, 12);

/** `SCAN_SEED` tries other cases. */
const seed = Number(process.env.SCAN_SEED ?? 8);
export const sample = <T>(arbitrary: fc.Arbitrary<T>, numRuns: number) => fc.sample(arbitrary, { seed, numRuns });
export const spelled = (pattern: RegExp) => fc.stringMatching(pattern);
export const quoted = (text: fc.Arbitrary<string>) => text.map((each) => `"${each}"`);

export const fields = (more: string, zone = 'UTC') =>
  `name: t\ntimezone: ${zone}\nfields:\n  event_time: { type: timestamp, from: t }\n  ${more}`;

/** Decodes the messages as the job does and by SQL alone, and expects the same rows. Returns the scanner's share. */
export async function expectSame(
  text: string,
  messages: Message[],
  { layout, closedBeforeMs }: { layout?: Layout; closedBeforeMs?: number } = {},
) {
  const pipeline = await pipelineOf(text);
  const workspace = await openWorkspace(pipeline.timezone);
  const batch = { ...batchOf(messages, 0, layout), source: 'sample' };
  batch.messages.timesMs.forEach((_, at, times) => (times[at] = at % 3 ? NOON + at : NaN));

  const parcels: Promise<Parcel>[] = [];
  const receive = (parcel: Promise<Parcel>) => void parcels.push(parcel);
  const inbox = new Inbox(workspace, pipeline, { room: async () => {}, receive, ids: () => undefined });
  onTestFinished(() => inbox.close().then(() => workspace.close()));
  const staging = new Staging(workspace.db, pipeline);
  await staging.clear();
  await inbox.add(batch, closedBeforeMs);
  inbox.send();
  expect(parcels).toHaveLength(1);
  const taken = await staging.add(await parcels[0], closedBeforeMs);

  const columns = `${columnList(eventColumns(pipeline))}, _reason, _raw, _record_time, _layout`;
  const rowsOf = (table: string) =>
    workspace.db.all(
      `SELECT COLUMNS(*)::VARCHAR FROM (SELECT ${columns} FROM ${table}) AS _rows ORDER BY _rows._offset`,
    );
  const scanned = await rowsOf('staged');
  const plain = await rowsOf(await decodeSample(workspace, pipeline, { ...batch, closedBeforeMs }));
  expect(scanned).toHaveLength(messages.length);
  const wrong = scanned.findIndex((row, at) => JSON.stringify(row) !== JSON.stringify(plain[at]));
  expect(scanned[wrong], JSON.stringify(String(messages[wrong]).slice(0, 500))).toEqual(plain[wrong]);
  return taken / messages.length;
}

export const number = fc.oneof(
  spelled(/^-?(0|[1-9]\d{0,8})(\.\d{1,9})?$/),
  spelled(/^[-+]?\d{0,20}(\.\d{0,20})?([eE][-+]?\d{1,3})?$/),
  spelled(/^-?[01]\d{0,2}(\.0{1,16}\d?)?$/),
  spelled(/^-?[1-9]\d{14,21}$/),
  fc.double().map(String),
  fc.double({ min: -200, max: 200, noNaN: true }).map(String),
);

/** Every kind of field but a time. */
export const KINDS = [
  'text',
  'double',
  'integer',
  'boolean',
  '{ type: double, min: -0.1, max: 100, required: true }',
  '{ type: integer, min: 0.5, max: 100 }',
  '{ type: integer, min: -9007199254740992, max: 9007199254740992 }',
  '{ type: text, from: absent }',
];

/** Each is `whole` with a few bytes cut out, put in or replaced, or with its end cut off. */
export function damaged(whole: Buffer, likely: string, count: number) {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from(likely)));
  const harm = fc.tuple(
    fc.nat(whole.length),
    fc.oneof(fc.nat(2), fc.nat(2), fc.nat(99)),
    fc.array(byte, { maxLength: 2 }),
  );
  return sample(fc.array(harm, { maxLength: 2 }), count).map((harms) =>
    harms.reduce(
      (message, [at, cut, bytes]) =>
        Buffer.concat([message.subarray(0, at), Buffer.from(bytes), message.subarray(at + cut)]),
      whole,
    ),
  );
}
