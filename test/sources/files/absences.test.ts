import { expect, test } from 'vitest';
import { tempDir } from '../../support/files.js';
import { csv, csvRows, load, read, write } from './support.js';

const renamed = (from: number) => csv(csvRows(2, from)).replace('speed', 'speed_kmh');
const lines = (records: object[]) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

test('a later file with a renamed column or key gets a warning, with the nearest', async () => {
  const [table, json] = [write(renamed(10)), write(lines([{ time: 1, id: 'a', route: 'r', spd: 3 }]))];
  const { warnings } = await load([write(csv(csvRows(2))), table, json]);
  expect(warnings).toEqual([
    `${table} has no column "speed" (nearest header: "speed_kmh"), so speed is NULL.`,
    `${json} has no key "speed" in the records sampled (nearest key: "spd"), so speed is NULL.`,
  ]);
});

test('a key that only one record has, or that is always null, gets none', async () => {
  const records = Array.from({ length: 1000 }, (_, time) => ({ time, id: null, ...(time === 377 && { speed: 1 }) }));
  expect((await read(lines(records))).warnings).toEqual([]);
});

test('of many such files the first are named and the rest counted, and another field is still named', async () => {
  const dir = tempDir();
  for (let file = 0; file < 100; file++) write(renamed(10 * file), `a${file}.csv`, dir);
  write(csv(csvRows(2, 5000)).replace(',id,', ',bus,'), 'z.csv', dir);
  const { warnings } = await load(dir);
  expect(warnings).toHaveLength(22);
  expect(warnings.slice(-2)).toEqual([
    expect.stringContaining('z.csv has no column "id"'),
    '80 more files lack a field. In all, files lack speed in 100.',
  ]);
});
