import { describe, expect, onTestFinished, test } from 'vitest';
import { openWorkspace } from '../../src/base/workspace.js';
import { decodeSample } from '../../src/formats/decode-sample.js';
import { KeySample } from '../../src/formats/key-sample.js';
import { SqlDecoder } from '../../src/formats/sql-decoder.js';
import { columnList } from '../../src/pipeline/names.js';
import { derivedSteps } from '../../src/pipeline/sql/decode.js';
import type { Layout } from '../../src/pipeline/types.js';
import { batchOf, pipelineOf, type Message } from '../support/engine.js';

const NOON = Date.UTC(2024, 4, 1, 12);
const JSON_LAYOUT: Layout = { format: 'json' };

interface Definition {
  timezone?: string;
  fields: Record<string, string | object>;
  derive?: Record<string, string>;
}

const define = ({ fields, ...rest }: Definition) =>
  pipelineOf(
    JSON.stringify({ name: 't', fields: { event_time: { type: 'timestamp', from: 't' }, ...fields }, ...rest }),
  );

/** By SQL alone and in little memory: each message's reason, or the values of its event. */
async function decode(definition: Definition, messages: Message[], layout = JSON_LAYOUT): Promise<unknown[]> {
  const pipeline = await define(definition);
  const workspace = await openWorkspace(pipeline.timezone);
  onTestFinished(() => workspace.close());
  await workspace.db.run(`SET memory_limit = '200MB'`);
  const table = await decodeSample(workspace, pipeline, batchOf(messages, 0, layout));
  const rows = await workspace.db.all<Record<string, unknown>>(
    `SELECT _reason, ${columnList([...pipeline.fields, ...pipeline.derived])} FROM ${table} ORDER BY _offset`,
  );
  return rows.map(({ _reason, ...event }) => _reason ?? event);
}

describe('500 fields', () => {
  const KINDS = [
    { field: (n: number) => ({ type: 'double', max: n + 1 }), sent: (n: number) => n + 0.5 },
    { field: (n: number) => ({ type: 'integer', min: n - 0.5, required: n === 496 }), sent: (n: number) => n },
    { field: () => ({ type: 'text' }), sent: (n: number) => `text ${n}` },
    { field: () => ({ type: 'boolean' }), sent: (n: number) => n % 2 === 0 },
    { field: () => ({ type: 'timestamp' }), sent: (n: number) => new Date(NOON + n) },
  ];
  const byField = <T>(of: (kind: (typeof KINDS)[number], n: number) => T): Record<string, T> =>
    Object.fromEntries(Array.from({ length: 500 }, (_, n) => [`f${n}`, of(KINDS[n % KINDS.length], n)]));
  const sent = byField((kind, n) => kind.sent(n));
  const derive = { twice: 'f5 * 2', other: 'f6 + 1', both: 'twice + other' };
  const event = {
    event_time: new Date(NOON),
    ...byField((kind, n) => (n % 5 === 1 ? BigInt(n) : kind.sent(n))),
    twice: 11,
    other: 7n,
    both: 18,
  };
  const cases: [object, unknown][] = [
    [{}, event],
    [
      { f499: '1 May 2024 12:00', f2: null },
      { ...event, f499: new Date(NOON), f2: null },
    ],
    [{ f495: 497 }, 'f495: above the maximum 496: 497'],
    [{ f251: 250 }, 'f251: below the minimum 250.5: 250'],
    [{ f496: null }, 'f496: missing'],
    [{ f300: 'x', f299: 'never', f303: 'maybe' }, 'f299: not a time: never'],
  ];
  const records = cases.map(([changes]) => ({ ...sent, ...changes }));
  const outcomes = cases.map(([, outcome]) => outcome);
  const fieldsAt = (prefix: string) => byField((kind, n) => ({ ...kind.field(n), from: `${prefix}f${n}` }));

  test.each(['f', 'F'])('of JSON whose keys start with %s', async (letter) => {
    const messages = records.map((record) => JSON.stringify({ t: NOON, ...record }).replace(/"f(?=\d)/g, `"${letter}`));
    expect(await decode({ fields: fieldsAt(''), derive }, [...messages, '{"t":', '[1]'])).toEqual([
      ...outcomes,
      'message: not valid JSON',
      'message: not a JSON object',
    ]);
  });

  test.each(['data', 'DATA'])('of JSON under the key %s', async (key) => {
    const messages = [...records, 5, undefined].map((record) => ({ t: NOON, [key]: record }));
    const missing = 'f496: missing';
    expect(await decode({ fields: fieldsAt('data.'), derive }, messages)).toEqual([...outcomes, missing, missing]);
  });

  test('of CSV', async () => {
    const layout: Layout = { format: 'csv', columns: ['t', ...Object.keys(sent)], delimiter: ',', decimal: '.' };
    const cell = (value: unknown) => (value === null ? '' : JSON.stringify(value));
    const lines = records.map((record) => [NOON, ...Object.values(record)].map(cell).join());
    expect(await decode({ fields: fieldsAt(''), derive }, [...lines, '1,2'], layout)).toEqual([
      ...outcomes,
      'message: expected 501 cells: found 2',
    ]);
  });
});

test('each call adds its own messages once, whether or not it shares a plan', async () => {
  const pipeline = await define({ fields: { n: 'integer' } });
  const workspace = await openWorkspace('UTC');
  onTestFinished(() => workspace.close());
  const { db } = workspace;
  const table = await decodeSample(workspace, pipeline, batchOf([]));
  const decoder = new SqlDecoder(db, pipeline);
  let sent = 0;
  const send = (count: number, closedBeforeMs?: number) => {
    const messages = `(
      SELECT 's' AS _source, 0 AS _partition, n AS _offset, NULL::DOUBLE AS _time_ms,
        encode(json_object('t', ${NOON}, 'n', n)) AS _value
      FROM range(${sent}, ${(sent += count)}) AS numbers(n))`;
    return decoder.insertInto(table, { messages, layout: JSON_LAYOUT, closedBeforeMs });
  };
  for (const count of [1, 2, 0, 256, 257, 3000, 200, 200, 200, 1]) await send(count);
  const accepted = sent;
  for (const count of [1, 2, 3]) await send(count, NOON + 1);

  const rows = await db.all(`SELECT n::INTEGER AS n, _reason IS NULL AS isAccepted FROM ${table}`);
  expect(rows).toEqual(Array.from({ length: sent }, (_, n) => ({ n, isAccepted: n < accepted })));
  expect(await db.all(`SELECT count(*) AS kept FROM duckdb_tables() WHERE table_name = 'input'`)).toEqual([
    { kept: 1n },
  ]);
});

test('derived fields share a step unless one needs another', async () => {
  const derive = { a: 'v + 1', b: '"A" * 2', c: 'v - 1', d: 'c * 2', e: 'b + d' };
  const definition = { fields: { v: 'double' }, derive };
  expect(derivedSteps(await define(definition)).map((step) => step.length)).toEqual([2, 2, 1]);
  expect(await decode(definition, [{ t: NOON, v: 3 }])).toMatchObject([{ a: 4, b: 8, c: 2, d: 4, e: 12 }]);
});

test('of the keys in another case the first counts, however it is written and whatever came before', async () => {
  const members = ['"Speed":1', '"SPEED":2,"Speed":0', '"\\u0053peed":3', '"SPEED":0,"speed":4', '"x":"Speed"'];
  const messages = members.map((text) => `{"t":${NOON},${text}}`);
  expect(await decode({ fields: { speed: 'double' } }, messages)).toMatchObject(
    [1, 2, 3, 4, null].map((speed) => ({ speed })),
  );
});

test.each([
  ['Australia/Lord_Howe', '2024-04-07 01:45:00', '+11:00'],
  ['Australia/Lord_Howe', '2024-04-07 02:15:00', '+10:30'],
  ['Australia/Lord_Howe', '2024-10-06 02:15:00', '+10:30'],
  ['Australia/Lord_Howe', '2024-10-06 02:30:00', '+11:00'],
  ['Antarctica/Troll', '2024-10-27 02:30:00', '+02:00'],
  ['Antarctica/Troll', '2024-10-27 03:00:00', '+00:00'],
])('clocks that move by other than an hour: in %s, %s is at %s', async (timezone, t, offset) => {
  expect(await decode({ timezone, fields: {} }, [{ t }])).toEqual([{ event_time: new Date(t + offset) }]);
});

test('the sample explains only a field whose key has not been seen, however late that comes', async () => {
  const { fields } = await define({ fields: { speed: 'double', late: { type: 'text', from: 'a.b' } } });
  const sample = new KeySample(fields);
  for (let batch = 0; batch < 100; batch++)
    sample.look(batchOf([{ t: NOON, speed_kmh: 1, ...(batch > 50 && { A: { b: null } }) }]));
  expect(fields.map((field) => sample.explainAbsence(field))).toEqual([
    undefined,
    expect.stringContaining('Nearest keys: speed_kmh'),
    undefined,
  ]);
});
