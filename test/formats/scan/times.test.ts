import fc from 'fast-check';
import { DateTime } from 'luxon';
import { expect, test } from 'vitest';
import { outcomes } from '../../support/engine.js';
import { damaged, expectSame, fields, NOON, quoted, sample, spelled } from './support.js';

const ZONES = ['UTC', 'America/Chicago', 'Australia/Lord_Howe', 'America/Sao_Paulo'];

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
const withTime = (values: string[]) => values.map((value) => `{"t":${NOON},"v":${value}}`);

test.each(ZONES)('a time in %s has the value that SQL gives it', async (zone) => {
  expect(await expectSame(fields('v: timestamp', zone), withTime(sample(time, 4000)))).toBeGreaterThan(0.15);
});

test.each([
  ['America/Chicago', '2024-03-10', 1],
  ['America/Chicago', '2024-11-03', 1],
  ['Australia/Lord_Howe', '2024-04-07', 0.9],
  ['Australia/Lord_Howe', '2024-10-06', 0.9],
  ['Pacific/Apia', '2011-12-30', 0.9],
])('so has every minute in %s on %s, when the clocks change', async (zone, day, share) => {
  const minutes = Array.from(
    { length: 1440 },
    (_, n) => `"${day} ${new Date(n * 60_000).toISOString().slice(11, 19)}"`,
  );
  expect(await expectSame(fields('v: timestamp', zone), withTime(minutes))).toBeGreaterThanOrEqual(share);
});

const written = fc
  .tuple(
    spelled(
      /^([0-3]?\d[./-][01]?\d[./-](20)?2[34]|[01]?\d\/[0-3]?\d\/2024|[0-3]?\d\.[01]?\d\.2024|2024[/-][01]?\d[/-][0-3]?\d)$/,
    ),
    spelled(/^([ T][0-2]?\d:[0-6]\d(:[0-6]\d(\.\d{1,7})?)?( [apAP][mM])?)?$/),
  )
  .map((parts) => `"${parts.join('')}"`);

test.each([undefined, 'dmy', 'mdy'] as const)(
  'so has a time as people write it, with the order %s',
  async (dateOrder) => {
    const layout = { format: 'json', dateOrder } as const;
    const share = await expectSame(fields('v: timestamp', 'Europe/Berlin'), withTime(sample(written, 8000)), {
      layout,
    });
    expect(share).toBeGreaterThan(0.05);
  },
);

const USUAL = [
  '2024-05-01 07:00:00 UTC',
  '2024-05-01 07:00:00.5 +0000',
  '2024-05-01T07:00Z',
  '2024-05-01T07:00:00.1234565',
  '2024-03-31T01:59:59.9999994',
  '5/13/24 7:00',
  '1 May 2024 7:00 AM',
  '01-Oct-2024 07:00:00',
  '01-SEP-24',
  'August 9, 2024 11:05:00 pm -05:00',
  '20240501070000',
];

test.each([undefined, 'dmy', 'mdy'] as const)(
  'so have the times that other programs export, with the order %s',
  async (dateOrder) => {
    const [text, layout] = [fields('v: timestamp', 'Europe/Berlin'), { format: 'json', dateOrder } as const];
    const share = await expectSame(text, withTime(USUAL.map((each) => `"${each}"`)), { layout });
    expect(share).toBe(dateOrder === 'mdy' ? 1 : 10 / 11);
    const harmed = USUAL.flatMap((each) => damaged(Buffer.from(each), '0123456789 :/-.+,TZ', 1200));
    await expectSame(text, withTime([...harmed.map((each) => `"${each}"`), ...harmed.slice(-1200).map(String)]), {
      layout,
    });
  },
);

const instants = sample(fc.integer({ min: 15e8, max: 17e8 }), 300).map((seconds, at) =>
  DateTime.fromMillis(seconds * 1000 + at, { zone: at % 2 ? 'UTC+5:30' : 'UTC-6', locale: 'en-US' }),
);

test.each([
  'dd/MM/yyyy HH:mm:ss',
  'M/d/yy h:mm a',
  'yyyyMMddHHmmss',
  "yyyy-MM-dd'T'HH:mm:ss.SSSZZ",
  'EEE, d MMM yyyy HH:mm:ss',
  'EEEE d MMMM yyyy',
  'a hh.mm dd-MMM-yy',
  "yyyy'年'MM'月'dd'日' HH'時'",
])('a time in the format %s is taken, and a damaged one only as SQL takes it', async (format) => {
  const text = fields(`v: { type: timestamp, format: "${format}" }`, 'America/Chicago');
  const good = instants.map((instant) => instant.toFormat(format));
  expect(await expectSame(text, withTime(good.map((each) => `"${each}"`)))).toBe(1);
  const harmed = good.slice(0, 8).flatMap((each) => damaged(Buffer.from(each), '0123456789 :/-.+aMy', 600));
  await expectSame(text, withTime([...harmed.map((each) => `"${each}"`), ...harmed.map(String)]));
});

test('a Z is an offset in a format too', async () => {
  const text = fields(`v: { type: timestamp, format: "yyyy-MM-dd'T'HH:mm:ssXXX", required: true }`, 'Asia/Tokyo');
  const messages = withTime(['"2024-05-01T12:00:00Z"']);
  expect(await expectSame(text, messages)).toBe(1);
  expect(await outcomes(text, messages)).toMatchObject([{ v: NOON }]);
});

test.each(['%Y-%j', '%H:%M', '%Y-%m-%d %I', '%Y-%m-%d %H %p', '%Y-%m-%d %Z', '%d %d %m %Y'])(
  'the format %s is left to SQL',
  async (format) => {
    const values = ['2024-123', '12:30', '2024-05-01 11', '2024-05-01 11 PM', '2024-05-01 UTC', '01 02 03 2024'];
    const text = fields(`v: { type: timestamp, format: "${format}" }`);
    expect(await expectSame(text, withTime(values.map((value) => `"${value}"`)))).toBe(0);
  },
);

test("an event's time is held to the clock and to retention, and may be the record's", async () => {
  const messages = sample(fc.oneof(time, fc.constant('null')), 3000).map((value) => `{"t":${value}}`);
  const text = 'name: t\nfields:\n  event_time: { type: timestamp, from: t, fallback: record_time }';
  expect(await expectSame(text, messages, { closedBeforeMs: Date.UTC(2020, 0) })).toBeGreaterThan(0.3);
  expect(await expectSame('name: t\nfields:\n  t: text', messages)).toBeGreaterThan(0.3);
});
