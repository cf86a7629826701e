import { describe, expect, test } from 'vitest';
import type { Layout } from '../../src/pipeline/types.js';
import { openEngine, outcomes, pipelineOf, type Message } from '../support/engine.js';
import { tempDir } from '../support/files.js';
import { CASES, CASES_YAML, expectOutcome } from '../support/message-cases.js';
import { queryLake } from '../support/rows.js';

const NOON = Date.UTC(2024, 4, 1, 12);
const pipeline = (fields: string, more = '') =>
  `name: t\ntimezone: America/Chicago\nfields:\n  event_time: { type: timestamp, from: t }\n  ${fields}\n${more}`;
const at = (fields: object) => ({ t: NOON, ...fields });

/** Checks each message's value of `column`, or its reason where a pattern is given. */
async function expectValues(text: string, column: string, cases: [Message, unknown][], layout?: Layout) {
  const rows = await outcomes(
    text,
    cases.map(([message]) => message),
    { layout },
  );
  const wanted = cases.map(([message, value]) => [
    message,
    value instanceof RegExp ? expect.stringMatching(value) : value,
  ]);
  expect(rows.map((row, index) => [cases[index][0], row.reason ?? row[column]])).toEqual(wanted);
}

describe('the message cases', () => {
  test.each([Infinity, 1])('have their outcomes in batches of %d', async (batchSize) => {
    const rows = await outcomes(
      CASES_YAML,
      CASES.map(({ bytes }) => bytes),
      { batchSize },
    );
    expect(rows).toHaveLength(CASES.length);
    rows.forEach(expectOutcome);
  });

  test('have the same outcomes alone in a new job', async () => {
    for (const [offset, { bytes }] of CASES.entries()) {
      const [row] = await outcomes(CASES_YAML, [bytes]);
      expectOutcome({ ...row, _offset: offset }, offset);
    }
  }, 120_000);
});

test('one bad message among many harms none of them', async () => {
  const messages = Array.from({ length: 20_000 }, (_, index) => (index === 12_345 ? '{"t":' : at({ n: index })));
  const rows = await outcomes(pipeline('n: integer'), messages);
  expect(rows.filter((row) => row.n !== row._offset)).toMatchObject([
    { _offset: 12_345, reason: 'message: not valid JSON' },
  ]);
});

test('batches that wait to be decoded together keep their own layouts', async () => {
  const dir = tempDir();
  const job = await openEngine(dir, await pipelineOf(pipeline('n: integer')));
  const csv = (...columns: string[]): Layout => ({ format: 'csv', columns, delimiter: ',', decimal: '.' });
  await job.send([at({ n: 0 }), at({ n: 1 })]);
  await job.send([at({ n: 2 })]);
  await job.send([`${NOON},3`], csv('t', 'n'));
  await job.send([`4,${NOON}`], csv('n', 't'));
  await job.engine.commit();
  const rows = await queryLake(dir, 'SELECT n, _offset FROM events ORDER BY n');
  expect(rows).toEqual([0, 1, 2, 3, 4].map((n) => ({ n, _offset: n })));
});

test('messages that arrive while a full inbox is decoded are stored once', async () => {
  const dir = tempDir();
  const job = await openEngine(dir, await pipelineOf(pipeline('n: integer')));
  const [batches, size] = [9, 100_000];
  for (let batch = 0; batch < batches; batch++) {
    await job.send(Array.from({ length: size }, (_, n) => (n === 7 ? null : `{"t":${NOON},"n":${batch * size + n}}`)));
  }
  await job.engine.commit();
  const counts = `SELECT count(*) AS events, count(DISTINCT n) FILTER (n = _offset) AS whole, (SELECT count(*) FROM rejected) AS rejected FROM events`;
  const events = batches * (size - 1);
  expect(await queryLake(dir, counts)).toEqual([{ events, whole: events, rejected: batches }]);
});

test('a derived field rejects one message of a full inbox, and none of the next', async () => {
  const dir = tempDir();
  const job = await openEngine(dir, await pipelineOf(pipeline('v: text', 'derive:\n  n: v::integer')));
  const size = 400_000;
  for (const bad of [7, -1]) {
    await job.send(Array.from({ length: size }, (_, n) => `{"t":${NOON},"v":"${n === bad ? 'x' : 1}"}`));
  }
  await job.engine.commit();
  expect(await queryLake(dir, 'SELECT sum(n)::BIGINT AS n FROM events')).toEqual([{ n: 2 * size - 1 }]);
  expect(await queryLake(dir, 'SELECT _offset, decode(raw) AS raw FROM rejected')).toEqual([
    { _offset: 7, raw: `{"t":${NOON},"v":"x"}` },
  ]);
});

test('a commit covers what came before it, and not what comes while it runs', async () => {
  const dir = tempDir();
  const job = await openEngine(dir, await pipelineOf(pipeline('n: integer')));
  await job.send([at({ n: 0 }), at({ n: 1 })]);
  const committing = job.engine.commit();
  await job.send([at({ n: 2 })]);
  expect(await committing).toEqual({ test: 2 });
  await job.crash();
  expect(await queryLake(dir, 'SELECT n FROM events ORDER BY n')).toEqual([{ n: 0 }, { n: 1 }]);
  expect((await openEngine(dir, await pipelineOf(pipeline('n: integer')))).engine.checkpoint.positions).toEqual({
    test: 2,
  });
});

test('keys match as one key, as a path, and in any case, with the exact spelling first', () =>
  expectValues(pipeline('v: { type: text, from: pos.Größe }'), 'v', [
    [at({ POS: { größe: 'sampled' } }), 'sampled'],
    [at({ 'pos.Größe': 'flat', pos: { Größe: 'nested' } }), 'flat'],
    [at({ pos: { größe: 'other', Größe: 'exact' } }), 'exact'],
    [at({ Pos: { GRÖßE: 'upper' } }), 'upper'],
    [at({ 'POS.größe': 'flat upper' }), 'flat upper'],
    [`{"t":${NOON},"pos":{"gr\\u00f6\\u00dfe":"escaped"}}`, 'escaped'],
    [at({ pos: 5 }), null],
  ]));

test('a spelling that only one message has is found', async () => {
  const rows = await outcomes(
    pipeline('v: integer'),
    Array.from({ length: 100 }, (_, n) => at(n === 1 ? { V: n } : { v: n })),
  );
  expect(rows.map(({ v }) => v)).toEqual(rows.map(({ _offset }) => _offset));
});

test('a path may index an array', () =>
  expectValues(pipeline('v: { type: double, from: coordinates.1 }'), 'v', [[at({ coordinates: [1, 2.5] }), 2.5]]));

test('numbers are read strictly', async () => {
  const bad = /^v: not a/;
  const cases = (pairs: [unknown, unknown][]) => pairs.map(([v, value]): [Message, unknown] => [at({ v }), value]);
  await expectValues(
    pipeline('v: double'),
    'v',
    cases([
      ['1e3', 1000],
      [' 2.5 ', 2.5],
      ['NA', null],
      ['NULL', null],
      ['NaN', bad],
      ['1_000', bad],
      ['+-1', bad],
      ['1,5', bad],
      [true, bad],
      ['1e999', bad],
      [[1], bad],
    ]),
  );
  await expectValues(
    pipeline('v: integer'),
    'v',
    cases([
      ['1e3', 1000],
      ['-7', -7],
      ['0x10', bad],
      ['1.5e0', bad],
      ['9223372036854775808', bad],
      [1e30, bad],
    ]),
  );
  await expectValues(
    pipeline('v: boolean'),
    'v',
    cases([
      [true, true],
      ['FALSE', false],
      [1, true],
      ['maybe', /^v: not true/],
    ]),
  );
});

test('times are read as people write them, and never guessed', () => {
  const same = [
    '2024-05-01T07:00:00',
    '2024-05-01 07:00',
    '2024/5/1 7:00:00',
    '01.05.2024 07:00',
    '1 May 2024 7:00 AM',
    'May 1, 2024, 7:00:00\u202fam',
    '01-MAY-24 07:00',
    'Wed, 01 May 2024 12:00:00 GMT',
    '2024-05-01T12:00Z',
    '2024-05-01 12:00:00 UTC',
    '2024-05-01 14:00:00 +0200',
    '2024-05-01T14:00:00+02',
    '2024-05-01t12:00:00,000z',
    '20240501070000',
    '202405010700',
    '20240501T120000Z',
    ' 1714564800 ',
    '1.7145648e12',
  ];
  const cases: [unknown, unknown][] = [
    ...same.map((t): [string, number] => [t, NOON]),
    ['2024-05-01', NOON - 7 * 3_600_000],
    ['20240501', NOON - 7 * 3_600_000],
    ['5/13/2024 12:30 AM', Date.UTC(2024, 4, 13, 5, 30)],
    ['13/5/24 12:30 PM', Date.UTC(2024, 4, 13, 17, 30)],
    ['2024-11-03 01:30:00', Date.UTC(2024, 10, 3, 6, 30)],
    ['2024-03-10 02:30:00', Date.UTC(2024, 2, 10, 8, 30)],
    ['1969-12-31T23:59:59Z', -1000],
    ['03/04/2024 10:00', /date_order/],
    ...[
      '',
      'infinity',
      'epoch',
      '2024-05-01 25:00:00',
      '2024-05-01 12:00:00 XYZ',
      '0001-01-01T00:00:00Z',
      '12:00',
      1e18,
      true,
    ].map((t): [unknown, RegExp] => [t, /^event_time: not a time/]),
  ];
  return expectValues(
    pipeline(''),
    'event_time',
    cases.map(([t, value]) => [{ t }, value]),
  );
});

test('a date order or a format settles what is ambiguous', async () => {
  const april = Date.UTC(2024, 3, 3, 15);
  await expectValues(
    pipeline(''),
    'event_time',
    [
      [{ t: '03/04/2024 10:00' }, april],
      [{ t: '04/13/2024' }, /not a time/],
    ],
    { format: 'json', dateOrder: 'dmy' },
  );
  for (const format of ['dd/MM/yyyy HH:mm', '%d/%m/%Y %H:%M']) {
    await expectValues(pipeline(`v: { type: timestamp, format: '${format}' }`), 'v', [
      [at({ v: '03/04/2024 10:00' }), april],
      [at({ v: '2024-04-03' }), /its format/],
      [at({ v: 'epoch' }), /its format/],
    ]);
  }
  await expectValues(pipeline(`v: { type: timestamp, format: "yyyy-MM-dd'T'HH:mmXXX" }`), 'v', [
    [at({ v: '2024-04-03T17:00+02:00' }), april],
  ]);
});

test('CSV cells are unquoted, trimmed and counted', async () => {
  const layout: Layout = { format: 'csv', columns: ['T', 'Vehicle ID', 'v'], delimiter: ';', decimal: ',' };
  const text = pipeline('vehicle_id: text\n  v: double');
  await expectValues(
    text,
    'vehicle_id',
    [
      [`${NOON};a;1`, 'a'],
      [`${NOON}; a ;1\r\n`, 'a'],
      [`${NOON};;1`, null],
      [`${NOON};"";1`, null],
      [`${NOON};"a;""b""\n c";1`, 'a;"b"\n c'],
      [`${NOON};5" pipe;1`, '5" pipe'],
      [`${NOON};a;1;;`, 'a'],
      [`${NOON};a`, /expected 3 cells: found 2/],
      [`${NOON};a;1;2`, /found 4/],
      ['45413;a;1', /spreadsheet/],
    ],
    layout,
  );
  await expectValues(
    text,
    'v',
    [
      [`${NOON};a;1,5`, 1.5],
      [`${NOON};a;1.234,5`, 1234.5],
      [`${NOON};a;NA`, null],
      [`${NOON};a;1,2,3`, /not a number/],
    ],
    layout,
  );
});

test('an expression that fails rejects only its event', () =>
  expectValues(pipeline('v: text', 'derive:\n  n: v::integer\n  ratio: 10 / n'), 'ratio', [
    [at({ v: '4' }), 2.5],
    [at({ v: 'x' }), /^n: its expression failed/],
    [at({}), null],
    [at({ v: '0' }), null],
  ]));

test('a key too long for Cassandra is rejected', () =>
  expectValues(pipeline('v: text', 'views:\n  w: { window: 1m, by: [v], measures: { n: count(*) } }'), 'v', [
    [at({ v: 'x'.repeat(5000) }), /^v: a key of over/],
  ]));

test('dedupe keeps the first event of each key', async () => {
  const messages = [
    ['a', 1],
    ['a', 2],
    [null, 3],
    ['b', 4],
    [null, 5],
    ['a', 6],
  ].map(([id, n]) => at({ id, n }));
  for (const batchSize of [1, 4, 6]) {
    const rows = await outcomes(pipeline('id: text\n  n: integer', 'dedupe: [id, event_time]'), messages, {
      batchSize,
    });
    expect(rows.map(({ n }) => n)).toEqual([1, 3, 4]);
  }
});
