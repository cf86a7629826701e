import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { noteRow, noteRows } from '../../../src/formats/csv/signs.js';
import { csvSplitter } from '../../../src/formats/csv/split.js';
import { hasCommaNumber } from '../../../src/formats/csv/survey.js';
import { recordsWithDates } from '../../../src/formats/json/dates.js';
import { jsonLinesSplitter } from '../../../src/formats/json/split.js';
import { pieceOf, type Splitter } from '../../../src/formats/pieces.js';
import { FREE_AT, sharedKernel } from '../../../src/formats/text/kernel.js';
import { dateSign, SIGNS, type Evidence } from '../../../src/formats/text/spelling.js';
import { splitIntoPieces } from '../../../src/formats/text/split.js';
import { hasSlashInNumber } from '../../../src/formats/text/survey.js';
import { textsOf } from '../../sources/files/support.js';

// Each vector routine is held equal to the plain code that defines it.

const runs = (numRuns: number) => ({ seed: 12, numRuns });
const textOf = (maxLength: number, ...units: string[]) =>
  fc.string({ unit: fc.constantFrom(...units), maxLength, size: 'max' });
const joined = (...parts: string[][]) =>
  fc.tuple(...parts.map((part) => fc.constantFrom(...part))).map((chosen) => chosen.join(''));

async function split(splitter: Splitter, bytes: Buffer, chunkBytes: number) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunkBytes) chunks.push(bytes.subarray(at, at + chunkBytes));
  const records = [];
  for await (const { messages, unfinished } of splitIntoPieces(Readable.from(chunks), splitter, () => 0)) {
    records.push(...textsOf(messages).map((text, index) => [messages.offsets[index], text, unfinished]));
  }
  return records;
}

const table = (delimiter: string) => () =>
  csvSplitter('f', { delimiter, columns: ['x', 'y'], hasHeader: true, firstLine: 2, preamble: ['1,a'] });

it.each([
  ['CSV', table(',')],
  ['TSV', table('\t')],
  ['CSV with a delimiter of two bytes', table('¦')],
  ['JSON lines', jsonLinesSplitter],
])('splits %s alike with runs of plain lines and without', async (_, splitter) => {
  const units = [...'{}"",,¦\t 11a_\n\n\r\ufeff', '\r\n', '}\n{', '\n1,a\n', '\nx,y\n', '""', 'abcdefghijklm'];
  const property = fc.asyncProperty(
    textOf(60, ...units),
    fc.integer({ min: 5, max: 200 }),
    async (text, chunkBytes) => {
      const [bytes, plain] = [Buffer.from(text), splitter()];
      const expected = await split((data, final, emit) => plain(data, final, emit), bytes, chunkBytes);
      expect(await split(splitter(), bytes, chunkBytes)).toEqual(expected);
    },
  );
  await fc.assert(property, runs(2000));
});

const DAYS = ['0', '3', '03', '4', '12', '13', '31', '32', '003', ''];
const SPACES = ['', '', '', '', '', ' ', '\t', '\u00a0', '\u2003'];
const date = (marks: string[]) =>
  fc
    .constantFrom(...marks)
    .chain((mark) =>
      joined(SPACES, DAYS, [mark], DAYS, [mark, mark, '-'], ['24', '2024', '202', '20245'], ['', ' 1:00']),
    );
const GROUPS = ['', '', '.234', ',234', '.5', ',5', ',2345', '.', ' 234', '.12345678901234567'];
const number = joined(SPACES, ['', '', '-', '+'], ['', '0', '1', '123', '1234', '12345678901234567'], GROUPS, GROUPS, [
  ...SPACES,
  'e5',
  ',5',
]);

it('counts the signs of a table as row by row', () => {
  const cell = fc
    .tuple(fc.oneof(date([...'/.-']), number, number, textOf(3, ...'"a,; é')), fc.nat(7))
    .map(
      ([text, style]) => [`"${text}"`, `"${text.replaceAll('"', '""')}"`, ` "${text}"`, `"${text}" `][style] ?? text,
    );
  const rows = fc.array(fc.array(cell, { minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 12 });
  const roles = fc.uint8Array({ max: 3, minLength: 1, maxLength: 2 });
  const property = fc.property(rows, roles, fc.constantFrom(...',;;\t .¦'), (cells, roles, delimiter) => {
    // The first copy shows each sign, and the kernel counts the second.
    const lines = [...cells, ...cells].map((row) => row.join(delimiter));
    const [expected, found]: [Evidence, Evidence] = [{}, {}];
    lines.forEach((line, index) => noteRow(expected, line, index + 1, { delimiter, roles }));
    noteRows(found, pieceOf(lines, 1, 0).messages, { delimiter, roles });
    expect(found).toEqual(expected);
  });
  fc.assert(property, runs(5000));
});

it('finds every JSON record that has a wanted date', () => {
  const key = fc.constantFrom('time', 'TIME', 'ti\\u006de', 'seen_at', 'Seen\\u005fAt', 'tame', 'other');
  const value = fc
    .tuple(date(['/', '\\/', '\\u002f', '.', '-']), fc.boolean())
    .map(([text, hides]) => text.replace('\t', '\\t').replace('2024', hides ? '20\\u00324' : '2024'));
  const record = fc.tuple(key, fc.constantFrom(':', ' :\n'), value).map(([a, colon, b]) => `{"${a}"${colon}"${b}"}`);
  const paths = ['time', 'seen_at'];
  const property = fc.property(fc.array(record), fc.subarray([...SIGNS]), (records, wanted) => {
    const expected = [...records.keys()].filter((index) =>
      Object.entries<string>(JSON.parse(records[index]!)).some(
        ([name, text]) => paths.includes(name.toLowerCase()) && wanted.includes(dateSign(text)!),
      ),
    );
    const found = [...recordsWithDates(pieceOf(records, 1, 0).messages, paths, (sign) => wanted.includes(sign))];
    expect(found.filter((index) => expected.includes(index))).toEqual(expected);
  });
  fc.assert(property, runs(3000));
});

it('passes over JSON records whose dates are under other keys or show nothing new', () => {
  const records = ['{"due":"03/04/2024"}', '{"time":"14\\/04\\/2024","a":"\\u003c\\u00e9"}', '{"time":"04/14/2024"}'];
  expect([...recordsWithDates(pieceOf(records, 1, 0).messages, ['time'], (sign) => sign !== 'dmy')]).toEqual([2]);
});

it('finds slashes in numbers, and counts characters beyond ASCII', () => {
  const property = fc.property(textOf(40, ...'09:/\\aaaaaé€😀'), (text) => {
    const bytes = Buffer.from(text);
    expect(hasSlashInNumber(bytes)).toBe(/(^|\d)\\?\/(\d|$)/.test(text));
    expect(sharedKernel().routines.countWide(FREE_AT, sharedKernel().place(bytes))).toBe(
      text.replace(/[ -~]/g, '').length,
    );
  });
  fc.assert(property, runs(1000));
});

it('finds a quoted number with a comma as a pattern does', () => {
  const rows = textOf(
    14,
    '"',
    '"',
    ',',
    ',1',
    '2',
    '.',
    'e',
    'E',
    '+',
    '-',
    '/',
    ' ',
    '\t',
    '\xa0',
    '\0',
    'x',
    'x'.repeat(11),
  );
  const found = fc.sample(rows, runs(30_000)).filter((text) => {
    const isThere = /"[^",]{0,24},\d[\d.,eE+-]*\s*"/.test(text);
    expect(hasCommaNumber(Buffer.from(text, 'latin1'), ','), JSON.stringify(text)).toBe(isThere);
    return isThere;
  });
  expect(found.length).toBeGreaterThan(100);
});
