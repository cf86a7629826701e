import { basename, dirname } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { metricsOf, unpackMetrics } from '../../../src/lake/iceberg/metrics.js';
import { writeDataFiles } from '../../../src/lake/iceberg/write.js';
import {
  appendSql,
  DAY_MS,
  db,
  EVENTS,
  eventsSql,
  EVERY_TYPE,
  EVERY_TYPE_SQL,
  filesUnder,
  idsOf,
  newTable,
  range,
  rowsOf,
  START_MS,
} from './fixtures.js';

const folderOf = ({ path }: { path: string }) => basename(dirname(path));

test('every type comes back as it went in', async () => {
  const table = await appendSql(await newTable(EVERY_TYPE), EVERY_TYPE_SQL);
  expect(await rowsOf(table)).toEqual(await db.all(`${EVERY_TYPE_SQL} ORDER BY id`));
});

test('files go to UTC days, with half-open bounds, and survive JSON', async () => {
  const files = await writeDataFiles(db, await newTable(EVERY_TYPE), EVERY_TYPE_SQL);
  expect(files.map((file) => [folderOf(file), file.rows, file.time])).toEqual([
    ['event_time_day=1969-12-31', 1, { fromMs: -1, toMs: 0 }],
    ['event_time_day=2017-03-21', 2, { fromMs: START_MS, toMs: START_MS + DAY_MS }],
    ['event_time_day=2017-03-22', 1, { fromMs: START_MS + DAY_MS, toMs: START_MS + DAY_MS + 1 }],
    ['event_time_day=null', 1, undefined],
  ]);
  expect(JSON.parse(JSON.stringify(files))).toStrictEqual(files);
});

test('months work far from 1970', async () => {
  const table = await newTable({ ...EVENTS, partition: { column: 'event_time', transform: 'month' } });
  const times = ['0001-01-01', '1969-12-01', '1969-12-31 23:59:59', '2024-02-29', '9999-12-31'];
  const values = times.map((time) => `(timezone('UTC', TIMESTAMP '${time}'), 1)`);
  const files = await writeDataFiles(db, table, `FROM (VALUES ${values.join()}) rows(event_time, id)`);
  expect(files.map((file) => [folderOf(file).split('=')[1], file.partition, file.rows])).toEqual([
    ['0001-01', -1969 * 12, 1],
    ['1969-12', -1, 2],
    ['2024-02', 54 * 12 + 1, 1],
    ['9999-12', 8029 * 12 + 11, 1],
  ]);
  expect(files[0].time?.fromMs).toBe(Date.parse('0001-01-01T00:00Z'));
});

test('metrics count nulls and NaN, and leave NaN out of the bounds', async () => {
  const [, file] = await writeDataFiles(db, await newTable(EVERY_TYPE), EVERY_TYPE_SQL);
  const metrics = unpackMetrics(file.metrics);
  const of = <T>(pairs: { key: number; value: T }[] | null | undefined, id: number) =>
    pairs?.find(({ key }) => key === id)?.value;
  expect([of(metrics.nan_value_counts, 4), of(metrics.null_value_counts, 7), of(metrics.value_counts, 7)]).toEqual([
    1, 1, 2,
  ]);
  expect([of(metrics.lower_bounds, 4)?.readDoubleLE(), of(metrics.upper_bounds, 4)?.readDoubleLE()]).toEqual([
    61.5, 61.5,
  ]);
  expect([of(metrics.lower_bounds, 3), of(metrics.upper_bounds, 3)].map(String)).toEqual([
    'Route-37 northbo',
    `${'é'.repeat(15)}ê`,
  ]);
});

test('shortened text bounds still enclose the text', () => {
  const unit = fc.constantFrom('a', '\x7f', 'é', '\ud7ff', '\uffff', '🚚', '\u{10ffff}');
  const property = fc.property(fc.string({ unit, minLength: 14, maxLength: 20 }), (text) => {
    const metrics = metricsOf([{ field: { id: 1, name: 'text', type: 'text' }, bounds: [text, text] }], 1);
    expect(metrics.lower_bounds![0].value.compare(Buffer.from(text))).toBeLessThanOrEqual(0);
    expect(metrics.upper_bounds![0].value.compare(Buffer.from(text))).toBeGreaterThanOrEqual(0);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('hundreds of partitions get one file each', async () => {
  const table = await appendSql(await newTable(), `${eventsSql(0, 1200, DAY_MS / 4)} ORDER BY hash(id)`);
  expect(new Set(filesUnder(table.dir, '.parquet').map(dirname)).size).toBe(300);
  expect(table.metadata.snapshots[0].summary['total-data-files']).toBe('300');
  expect(await idsOf(table)).toEqual(range(0, 1200));
  expect(await db.all('FROM duckdb_tables()')).toEqual([]);
});

test.each([EVENTS, { ...EVENTS, partition: undefined }])(
  'no rows make no file; columns are taken by name',
  async (definition) => {
    const table = await newTable(definition);
    expect(await writeDataFiles(db, table, eventsSql(0, 0))).toEqual([]);
    expect(filesUnder(table.dir, '.parquet')).toEqual([]);
    expect(await idsOf(await appendSql(table, `SELECT 'x' AS extra, 7 AS id, now() AS event_time`))).toEqual([7]);
  },
);

test('a row that fits no partition is an error and leaves no file', async () => {
  const table = await newTable();
  const sql = `${eventsSql(0, 2)} UNION ALL SELECT 'infinity', 2`;
  await expect(writeDataFiles(db, table, sql)).rejects.toThrow(/never infinite/);
  expect(filesUnder(table.dir, '.parquet')).toEqual([]);
});
