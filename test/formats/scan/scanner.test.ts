import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { Inbox } from '../../../src/stream/inbox.js';
import { Scanner } from '../../../src/formats/scan/scanner.js';
import { Staging } from '../../../src/stream/staging.js';
import { openWorkspace } from '../../../src/workspace.js';
import { batchOf, pipelineOf, type Message } from '../../support/engine.js';
import { CASES, CASES_YAML } from '../../support/message-cases.js';

const NOON = Date.UTC(2024, 4, 1, 12);

/** Decodes the batches with the scanner and by SQL alone, and expects the same rows. Returns the share that it took. */
async function expectSame(text: string, batches: Message[][], closedBeforeMs?: number) {
  const pipeline = await pipelineOf(text);
  const decode = async (isScanned: boolean) => {
    const workspace = await openWorkspace(pipeline.timezone);
    const { db, dir } = workspace;
    onTestFinished(() => workspace.close());
    const inbox = new Inbox(dir, isScanned ? Scanner.for(db, pipeline) : undefined);
    const staging = new Staging(db, pipeline);
    await staging.clear();
    let offset = 0;
    for (const messages of batches) {
      const batch = batchOf(messages, offset);
      batch.messages.timesMs.forEach((_, at, times) => (times[at] = at % 3 ? NOON + at : NaN));
      offset += messages.length;
      await inbox.add(batch, closedBeforeMs);
    }
    const parcel = inbox.take()!;
    const share = parcel.scanned.count / offset;
    await staging.add(parcel, closedBeforeMs);
    const rows = await db.all(
      `SELECT COLUMNS(* EXCLUDE (_batch, _rejected_at))::VARCHAR FROM staged ORDER BY staged._offset`,
    );
    expect(rows).toHaveLength(offset);
    return { rows, share };
  };
  const [scanned, plain] = [await decode(true), await decode(false)];
  const messages = batches.flat();
  scanned.rows.forEach((row, at) => expect(row, String(messages[at])).toEqual(plain.rows[at]));
  return scanned.share;
}

const sample = <T>(arbitrary: fc.Arbitrary<T>, numRuns: number) => fc.sample(arbitrary, { seed: 8, numRuns });
const spelled = (pattern: RegExp) => fc.stringMatching(pattern);
const quoted = (text: fc.Arbitrary<string>) => text.map((each) => `"${each}"`);

const number = fc.oneof(
  spelled(/^-?(0|[1-9]\d{0,8})(\.\d{1,9})?$/),
  spelled(/^[-+]?\d{0,20}(\.\d{0,20})?([eE][-+]?\d{1,3})?$/),
  spelled(/^-?[01]\d{0,2}(\.0{1,16})?$/),
  fc.double().map(String),
);
const date = fc.oneof(
  spelled(/^(19[67]\d|20[0-2]\d|2100|2101|2199|2200)-(0\d|1[0-3])-([0-2]\d|3[0-2])$/),
  spelled(
    /^(2024-(03-(09|10|11)|11-0[2-4]|04-0[6-8]|10-0[5-7])|2018-(02-1[78]|11-0[34])|(2000|2023|2024|2100)-02-(28|29|30))$/,
  ),
);
const clock = spelled(/^[T ]([01]\d|2[0-4]):[0-6]\d:[0-6]\d(\.\d{0,10})?(Z|z|[+-][01]\d(:?[0-6]\d)?)?$/);
const epoch = spelled(/^(1[5-9]|20|7[12])(\d{6}|\d{8}|\d{10,12})(\.\d{1,8})?(e-?[0-3])?$/);
const time = fc.oneof(
  { weight: 4, arbitrary: quoted(fc.tuple(date, clock).map((parts) => parts.join(''))) },
  { weight: 1, arbitrary: fc.oneof(epoch, quoted(epoch)) },
);
const anything = fc.oneof(
  number,
  quoted(number),
  fc.constantFrom('null', 'true', 'false', 'nul', 'True', 'falsy', '""', '"NA"', '"true"', '[1]', '{"a":1}', '{}'),
  fc.string({ unit: 'grapheme-ascii' }).map((text) => JSON.stringify(text)),
  quoted(fc.string({ unit: 'binary', maxLength: 6 })),
);
const withTime = (values: string[]) => [values.map((value) => `{"t":${NOON},"v":${value}}`)];
const fields = (more: string, zone = 'UTC') =>
  `name: t\ntimezone: ${zone}\nfields:\n  event_time: { type: timestamp, from: t }\n  ${more}`;

test.each([
  'text',
  'double',
  'integer',
  'boolean',
  '{ type: double, min: -0.1, max: 100, required: true }',
  '{ type: integer, min: 0.5, max: 100 }',
  '{ type: text, from: absent }',
])('a field of %s has the value that SQL gives it', async (type) => {
  const share = await expectSame(fields(`v: ${type}`), withTime(sample(anything, 6000)));
  expect(share).toBeGreaterThan(0.01);
});

test.each(['UTC', 'America/Chicago', 'Australia/Lord_Howe', 'America/Sao_Paulo'])(
  'so has a time in %s',
  async (zone) => {
    expect(await expectSame(fields('v: timestamp', zone), withTime(sample(time, 8000)))).toBeGreaterThan(0.15);
  },
);

test("an event's time is held to the clock and to retention, and may be the record's", async () => {
  const messages = sample(fc.oneof(time, fc.constant('null')), 3000).map((value) => `{"t":${value}}`);
  const text = 'name: t\nfields:\n  event_time: { type: timestamp, from: t, fallback: record_time }';
  expect(await expectSame(text, [messages], Date.UTC(2020, 0))).toBeGreaterThan(0.3);
  expect(await expectSame('name: t\nfields:\n  t: text', [messages])).toBeGreaterThan(0.3);
});

test('a damaged message is never taken for a good one', async () => {
  const whole = Buffer.from(
    `{ "t": ${NOON}, "id":"bus-é-12345678", "at":{"xy":[1.5,-2],"on":true}, "more":[null,"x",0] }`,
  );
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('"\\,:{}[] 0-.e\n')));
  const damage = fc.tuple(fc.nat(whole.length), fc.nat(2), fc.array(byte, { maxLength: 2 }));
  const messages = sample(damage, 8000).flatMap(([at, cut, bytes]) => [
    Buffer.concat([whole.subarray(0, at), Buffer.from(bytes), whole.subarray(at + cut)]),
    ...(at % 8 === 0 ? [whole, whole.subarray(0, bytes[0])] : []),
  ]);
  const text = fields('id: text\n  y: { type: double, from: at.xy.1 }\n  is_on: { type: boolean, from: AT.on }');
  expect(await expectSame(text, [[whole, ...messages]])).toBeGreaterThan(0.15);
});

test('keys are found as SQL finds them, in more shapes than are kept', async () => {
  const key = fc.constantFrom('a', 'A', 'b', 'B', 'a.b', 'A.b', '0', '\\u0061', 'ä');
  const { object } = fc.letrec<{ value: string; object: string }>((tie) => ({
    value: fc.oneof({ maxDepth: 2 }, fc.constantFrom('1', '"x"', 'null', '[7,{"b":8}]'), tie('object')),
    object: fc
      .array(fc.tuple(key, tie('value')), { maxLength: 3 })
      .map((members) => `{${[`"t":${NOON}`, ...members.map(([name, value]) => `"${name}":${value}`)].join(',')}}`),
  }));
  const batches = sample(object, 600).map((message) => [message]);
  for (const from of ['a', 'a.b', 'a.0', 'a.1.b']) {
    expect(await expectSame(fields(`v: { type: text, from: '${from}' }`), batches)).toBeGreaterThan(0.2);
  }
});

test('a derived field rejects a scanned message with its bytes', async () => {
  const text = `${fields('v: text')}\nderive:\n  n: v::integer\n  long: repeat(v, n)
views:\n  w: { window: 1m, by: [long], measures: { n: count(*) } }`;
  expect(await expectSame(text, withTime(['"1"', '"\\n"', '"x"', 'null', '"2000"', '"2"']))).toBe(5 / 6);
});

test('texts keep their values however many differ, and however long they are', async () => {
  const texts = Array.from({ length: 30_000 }, (_, n) => (n % 7 ? `"${'x'.repeat(n % 19)}${n % 9001}"` : 'null'));
  const batches = [texts, ['null'], [`"${'y'.repeat(4096)}"`, '""'], texts.slice(0, 9)].flatMap(withTime);
  expect(await expectSame(fields('v: text'), batches)).toBe(1);
});

test('the message cases come out the same', async () => {
  const batches = CASES.flatMap(({ bytes }) => (bytes ? [[bytes, bytes]] : []));
  expect(await expectSame(CASES_YAML, batches)).toBeGreaterThan(0.1);
});
