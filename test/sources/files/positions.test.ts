import { appendFileSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { FILE_BATCH_BYTES } from '../../../src/sources/files/collector.js';
import { tempDir } from '../../support/files.js';
import { csv, csvRows, load, open, read, textsOf, write } from './support.js';

const ROWS = csvRows(5);
const LARGE = Array.from(
  { length: (2.5 * FILE_BATCH_BYTES) / 1024 },
  (_, index) => `{"id":${index},"pad":"${'x'.repeat(1000)}"}`,
);

it('adds nothing for a file that is given twice, copied, gzipped or saved on Windows', async () => {
  const positions = {};
  const path = write(csv(ROWS));
  expect((await load([path, path], { positions })).rows).toEqual(ROWS);
  const windows = Buffer.from(`\ufeff${csv(ROWS).replaceAll('\n', '\r\n')}`, 'utf16le');
  const copies = [csv(ROWS), gzipSync(csv(ROWS)), windows, csv(ROWS).trim()].map((content) => write(content));
  expect(await load([path, ...copies], { positions })).toMatchObject({ batches: [], warnings: [] });
  expect(JSON.stringify(positions).length).toBeLessThan(60);
});

it('resumes after each committed batch', async () => {
  const positions = {};
  const path = write(LARGE.join('\n'));
  const loads = [];
  for (let run = 0; run < 4; run++) loads.push(await load(path, { positions, batches: 1 }));
  expect(loads.map(({ batches }) => batches.length)).toEqual([1, 1, 1, 0]);
  expect(loads.flatMap(({ rows }) => rows).join() === LARGE.join()).toBe(true);
  expect(loads.flatMap(({ offsets }) => offsets)).toEqual(LARGE.map((_, index) => index + 1));
});

it('leaves a batch alone while it reads ahead, and holds back a line that is being written', async () => {
  const path = write(`${LARGE.join('\n')}\n{"id":`);
  const { source } = await open([path]);
  const rows = [];
  for (let batch; (batch = await source.next(10_000)) !== 'end';) {
    appendFileSync(path, '1');
    await new Promise((resolve) => setTimeout(resolve, 200));
    if (batch !== 'idle') rows.push(...textsOf(batch.messages));
  }
  expect(rows.join() === LARGE.join()).toBe(true);
});

it('adds only the new rows of a grown file, and nothing for its older copies', async () => {
  const positions = {};
  const dir = tempDir();
  const rows = csvRows(20);
  rows.forEach((_, index) => write(csv(rows.slice(0, index + 1)).trim(), `day${index + 10}`, dir));
  expect(await load(dir, { positions })).toMatchObject({
    rows,
    offsets: rows.map((_, index) => index + 2),
    warnings: [],
  });
  expect((await load(dir, { positions })).rows).toEqual([]);
});

it('keeps the position of a file that grows for ever small', async () => {
  const positions = {};
  const path = write(csv([]));
  for (const row of csvRows(40)) {
    appendFileSync(path, `${row}\n`);
    expect((await load(path, { positions })).rows).toEqual([row]);
  }
  expect(JSON.stringify(positions).length).toBeLessThan(400);
});

it('adds only the new elements of a grown array', async () => {
  const positions = {};
  await read('[\n  {"id":1}\n]\n', { positions });
  expect(await read('[\n  {"id":1},\n  {"id":2}\n]\n', { positions })).toMatchObject({
    rows: ['{"id":2}'],
    offsets: [2],
  });
});

it.each([
  ['{"id":1}\n{"id"', ':2}\n{"id":3}', ['{"id":2}', '{"id":3}']],
  ['{"id":', '1}\n', ['{"id":1}']],
  ['time,id,speed\n1,a,2\n2,b', 'us,3\n', ['2,bus,3']],
  ['time,id,speed\n1,"two\nli', 'nes",3\n', ['1,"two\nlines",3']],
  ['time,id,speed\n1,"two\n', 'lines",3\n', ['1,"two\nlines",3']],
  ['time,id,speed\n1,a,2', '\n2,b,3\n', ['2,b,3']],
])('follows %j with %j', async (before, added, rows) => {
  const positions = {};
  const path = write(before);
  await load(path, { positions });
  appendFileSync(path, added);
  const { warnings, ...loaded } = await load(path, { positions });
  expect(loaded).toMatchObject({ rows, faults: [] });
  // The JSON here lacks some of the fields.
  expect(warnings.filter((warning) => !warning.includes('has no key'))).toEqual([]);
  expect((await load(path, { positions })).batches).toEqual([]);
});

it('does not count a row twice that was cut in its last cell', async () => {
  const positions = {};
  const path = write('time,id,speed\n1,a,12');
  await load(path, { positions });
  appendFileSync(path, '.5\n2,b,3\n');
  const { rows, faults, warnings } = await load(path, { positions });
  expect(rows).toEqual(['2,b,3']);
  expect(faults).toMatchObject([{ offset: 2, bytes: Buffer.from('1,a,12.5') }]);
  expect(warnings.join()).toMatch(/line 2/);
  expect((await load(path, { positions })).batches).toEqual([]);
});

it.each([
  ['a header', csv(ROWS), csv(csvRows(5, 9))],
  ['their first rows', csv(ROWS), csv([...ROWS.slice(0, 4), ...csvRows(3, 9)])],
  ['their rows, under another header', csv(['1,2,3']), 'time,speed,id\n1,2,3\n'],
  ['all but the end of their last cell', 'time,speed\n1,12', 'time,speed\n1,12.5'],
])('loads both of two files that share %s', async (_, one, other) => {
  const positions = {};
  const paths = [write(one), write(other)];
  expect((await load(paths, { positions })).rows).toEqual(
    [one, other].flatMap((text) => text.trim().split('\n').slice(1)),
  );
  expect((await load(paths, { positions })).rows).toEqual([]);
});

it.each([0, 3])('loads a file whole, with a warning, when row %i was edited', async (index) => {
  const positions = {};
  const path = write(csv(ROWS));
  await load(path, { positions });
  const edited = ROWS.with(index, '1,fixed,2');
  writeFileSync(path, csv(edited));
  expect(await load(path, { positions })).toMatchObject({
    rows: edited,
    warnings: [expect.stringMatching(/count twice/)],
  });
});

it('gives each record once, wherever a growing file is cut', async () => {
  const rows = Array.from({ length: 6 }, (_, id) => JSON.stringify({ id, name: 'Café', at: [{ id }] }));
  const pretty = rows.map((row) => JSON.stringify(JSON.parse(row), null, 1));
  const files = [rows.join('\r\n'), `[${rows.join()}]`, pretty.join('\n')].map((text) => Buffer.from(text));
  const cuts = fc.array(fc.nat(100), { maxLength: 4 });
  const property = fc.asyncProperty(fc.constantFrom(...files), cuts, async (file, percents) => {
    const positions = {};
    const dir = tempDir();
    const whole = [];
    for (const percent of [...percents.sort((a, b) => a - b), 100]) {
      const loaded = await load(write(file.subarray(0, (file.length * percent) / 100), 'log', dir), { positions });
      whole.push(...loaded.rows.map((row) => row.replace(/\s/g, '')).filter((row) => row.endsWith(']}')));
    }
    expect(whole).toEqual(rows);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
