import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { LayoutOf } from '../../../src/formats/format.js';
import { damaged, expectSame, fields, KINDS, NOON, number, quoted, sample, spelled } from './support.js';

const layoutOf = (changes: Partial<LayoutOf<'csv'>> = {}): LayoutOf<'csv'> => ({
  format: 'csv',
  columns: ['x', 'V', 't', ''],
  delimiter: ',',
  decimal: '.',
  ...changes,
});

const content = fc.oneof(
  number,
  number.map((text) => text.replace('.', ',')),
  spelled(/^[1-9]\d{0,2}([.,']\d{3}){1,2}([.,]\d)?$/),
  fc.constantFrom(
    '',
    'NA',
    'null',
    'true',
    'FALSE',
    'yes',
    'No',
    't',
    'F',
    'y',
    'n',
    'ye',
    'on',
    '+1',
    '.0',
    '-.5',
    '1',
    '0',
    '01',
    'inf',
    '1_0',
  ),
  fc.string({
    unit: fc.constantFrom(...'a"",;| \t\n\r\0\fé–\u00a0\u1680\u2003\u200b\u2028\u202f\u205f\u3000\ufeff😀'),
    maxLength: 4,
  }),
);
const padding = fc.constantFrom('', '', '', '', ' ', '  ', '\t');
const cell = fc
  .tuple(padding, fc.oneof(content, quoted(content.map((text) => text.replaceAll('"', '""')))), padding)
  .map((parts) => parts.join(''));
const ending = fc.constantFrom([], [], [], [''], ['', ''], ['z'], ['', 'z'], ['', '""']);

function records(delimiter: string, count: number) {
  const record = fc.tuple(fc.oneof(fc.constant('x'), cell), cell, ending, fc.constantFrom('', '', '\n', '\r\n'));
  return sample(record, count).map(([x, v, more, end]) => [x, v, NOON, ...more].join(delimiter) + end);
}

test.each(KINDS.flatMap((type) => (['.', '.,', ','] as const).map((decimal) => ({ type, decimal }))))(
  'a field of $type with the decimal mark $decimal has the value that SQL gives it',
  async ({ type, decimal }) => {
    const layout = layoutOf({ decimal });
    expect(await expectSame(fields(`v: ${type}`), records(',', 3000), { layout })).toBeGreaterThan(0.005);
  },
);

test.each([';', '\t', '|', ' ', '\x01', ':'])('cells are split by %j as SQL splits them', async (delimiter) => {
  const text = fields('v: text\n  x: text');
  expect(await expectSame(text, records(delimiter, 4000), { layout: layoutOf({ delimiter }) })).toBeGreaterThan(0.1);
});

test.each(['¦', '.', '1', 'e'])('records that are split by %j are left to SQL', async (delimiter) => {
  expect(await expectSame(fields('v: text'), records(delimiter, 50), { layout: layoutOf({ delimiter }) })).toBe(0);
});

test('what programs write is all taken, quoted cells too', async () => {
  const text = fc
    .string({ unit: fc.constantFrom(...'ab ,"\né–😀'), maxLength: 40 })
    .map((each) => `"${each.replaceAll('"', '""')}"`);
  const double = fc.option(
    fc.integer().map((whole) => `${whole / 1000}`),
    { nil: '' },
  );
  const rows = sample(fc.tuple(text, fc.oneof(double, quoted(double))), 3000).map(
    (cells) => `${cells.join(',')},${NOON}`,
  );
  expect(await expectSame(fields('x: text\n  v: double'), rows, { layout: layoutOf() })).toBe(1);
});

test('a damaged record is never taken for a good one', async () => {
  const layout = layoutOf({ columns: ['id', 't', 'note', 'v', 'skipped', 'n'] });
  const whole = Buffer.from(`bus é,${NOON},"a ""b"", c", 1.5,"x,y",12`);
  const text = fields('id: text\n  note: text\n  v: double\n  n: integer');
  expect(await expectSame(text, damaged(whole, '", \t0-.e\r\n\0', 20_000), { layout })).toBeGreaterThan(0.15);
});
