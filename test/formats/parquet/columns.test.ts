import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, it, onTestFinished } from 'vitest';
import { withDatabase, type Database } from '../../../src/base/duckdb.js';
import { silentLog } from '../../../src/base/log.js';
import type { Batch, Positions } from '../../../src/formats/batch.js';
import { columnRelations } from '../../../src/formats/parquet/columns.js';
import { MIN_BULK_ROWS } from '../../../src/formats/parquet/json-lines.js';
import { describeRows, type ParquetRows } from '../../../src/formats/parquet/rows.js';
import { extractionOf } from '../../../src/formats/table.js';
import { pipelineFromText } from '../../../src/pipeline/from-text.js';
import type { Pipeline } from '../../../src/pipeline/model.js';
import { decodeSql } from '../../../src/pipeline/sql/decode.js';
import { fileSource } from '../../../src/sources/files/source.js';
import { load, write } from '../../sources/files/support.js';
import { tempDir } from '../../support/files.js';

const ROWS = MIN_BULK_ROWS + 1000;
/** A whole number below `limit` that depends only on the row and the seed. */
const random = (seed: number, limit: number) => `(md5_number(range || '/${seed}') % ${limit})::BIGINT`;

const INSTANT = `make_timestamp(1699160000000000 + ${random(1, 20_000)} * 1000000 + ${random(2, 3)} * ${random(3, 500_000)})`;
const ODD_TIMES = [
  'infinity',
  '-infinity',
  '0044-03-15 (BC) 12:00:00',
  '1582-10-10',
  '1700-01-01',
  '2024-03-10 02:30:00',
  '12000-01-01',
];
const ODD_NUMBERS = ['NaN', 'inf', '-inf', '-0.0', '1e20', '3', '1e-7', '1709548200.5', '20240501'];
const ODD_TEXTS = [
  '',
  ' ',
  'NA',
  'null',
  'true',
  ' 12 ',
  '1e3',
  '1_0',
  'a"\\\n\r,é😀',
  '03/04/2024',
  '1709548200',
  '2024-03-04T10:00:00+02:00',
];
const oddInteger = [
  '0',
  '1',
  '20240501',
  '202405011200',
  '20240501120000',
  '-5',
  '999999999',
  '9007199254740993',
  '9223372036854775807',
];

/** A type, its usual value and some odd ones. */
const COLUMNS: Record<string, [type: string, usual: string, odd: string[]]> = {
  words: ['VARCHAR', `'bus ' || ${random(4, 100)}`, [...ODD_TEXTS, 'x'.repeat(4097)]],
  figures: ['VARCHAR', `${random(5, 100)}`, ODD_TEXTS],
  written: ['VARCHAR', INSTANT, ODD_TEXTS],
  real: ['DOUBLE', `${random(6, 100_000)} / 997`, ODD_NUMBERS],
  float: ['FLOAT', `${random(7, 100_000)} / 997`, ODD_NUMBERS],
  decimal: ['DECIMAL(9, 3)', `${random(8, 100_000)} / 1000`, ['0', '-1']],
  wide: ['DECIMAL(30, 12)', `${random(8, 100_000)} / 1000`, ['123456789012345678.123456789012']],
  small: ['SMALLINT', random(9, 100), ['-1']],
  seconds: ['INTEGER', `1700000000 + ${random(10, 1e6)}`, ['20240501', '0']],
  millis: ['BIGINT', `1700000000000 + ${random(11, 1e9)}`, oddInteger],
  huge: ['UBIGINT', random(12, 100), ['18446744073709551615']],
  flag: ['BOOLEAN', `${random(13, 2)} = 1`, ['true']],
  naive: ['TIMESTAMP', INSTANT, ODD_TIMES],
  nanos: ['TIMESTAMP_NS', INSTANT, ['2024-03-04 10:00:00.0000005', '2024-03-04 10:00:00.999999999']],
  zoned: ['TIMESTAMPTZ', INSTANT, ODD_TIMES],
  day: ['DATE', INSTANT, ['infinity']],
  id: ['UUID', `md5(range::VARCHAR)`, ['00000000-0000-0000-0000-000000000000']],
  json: ['JSON', `to_json(${random(14, 100)})`, ['{"a": [1.50]}', '"12"', 'null']],
};

const columnsSql = Object.entries(COLUMNS).map(([name, [type, usual, odd]], index) => {
  const list = `[${odd.map((text) => `'${text}'`).join()}]`;
  const other = `${list}[1 + ${random(100 + index, odd.length + 1)}]::${type}`;
  return `CASE WHEN ${random(200 + index, 10)} > 0 THEN (${usual})::${type} ELSE ${other} END AS "${name}"`;
});
const everyType = (rows: number) => `
  SELECT *, CASE WHEN small > 9 THEN {"Inner": {"float": "float", zoned: zoned}, list: [real, NULL]} END AS nest,
    [{"at": zoned}, NULL] AS stops, 1700000000 AS "the.time"
  FROM (SELECT ${columnsSql.join(',\n')} FROM range(${rows}))`;

async function parquet(query: string) {
  const path = join(tempDir(), 'rows.parquet');
  await withDatabase('UTC', (db) => db.run(`COPY (${query}) TO '${path}' (ROW_GROUP_SIZE 4096)`));
  return path;
}

const pipelineWith = (fields: string, timezone = 'America/Chicago') =>
  pipelineFromText(`name: p\ntimezone: ${timezone}\nsource: { date_order: dmy }\nfields: { ${fields} }`, 'p');

async function open(path: string, pipeline: Pipeline, positions: Positions = {}) {
  const source = await fileSource({ paths: [path], pipeline, log: silentLog })(positions);
  onTestFinished(() => source.close());
  return (await source.next(Infinity)) as Batch;
}

/** How many rows the columns give, how many the JSON gives, and those of the first that are not among the second. */
async function compare(db: Database, pipeline: Pipeline, rows: ParquetRows) {
  const layout = { format: 'json', dateOrder: 'dmy' } as const;
  const { scannedSql, messagesSql } = columnRelations(rows, pipeline)!([[1, rows.count]], layout);
  const decoded = decodeSql(pipeline, {
    messages: `(SELECT 'f' AS _source, * FROM ${messagesSql})`,
    layout,
    extraction: (froms) => extractionOf(layout, froms),
    nowMs: Date.UTC(2030, 0),
  });
  const list = `_partition, _offset, ${pipeline.fields.map(({ name }) => `${name}::VARCHAR, typeof(${name})`).join()}`;
  await db.run(`CREATE OR REPLACE TABLE by_json AS SELECT ${list} FROM (${decoded}) WHERE _reason IS NULL`);
  await db.run(`CREATE OR REPLACE TABLE by_column AS SELECT ${list} FROM ${scannedSql}`);
  const count = async (table: string) => (await db.all<{ n: number }>(`SELECT count(*)::INT AS n FROM ${table}`))[0]!.n;
  const wrong = await db.all('FROM by_column EXCEPT ALL FROM by_json LIMIT 3');
  return { taken: await count('by_column'), accepted: await count('by_json'), wrong };
}

const TIME = 'event_time: { type: timestamp, from: the.time }';
const NESTED = [
  'nest',
  'NEST.inner.float',
  'nest.Inner.zoned',
  'nest.list.0',
  'nest.list.5',
  'stops.0.at',
  'nest.no',
  'no',
];

it.each([
  'type: text',
  'type: double, min: -1.5, max: 2e12',
  'type: integer, min: 0.5',
  'type: boolean',
  'type: timestamp, required: true',
  'type: timestamp, format: "%Y-%m-%d %H:%M:%S"',
])('reads every kind of column as its JSON is read, for a field of %s', async (settings) => {
  const base = await pipelineWith(`${TIME}, x: { ${settings} }`);
  await withDatabase('America/Chicago', async (db) => {
    const rows = await describeRows(db, await parquet(everyType(600)));
    for (const from of [...Object.keys(COLUMNS), ...NESTED]) {
      const pipeline = {
        ...base,
        fields: base.fields.map((field) => (field.name === 'x' ? { ...field, from } : field)),
      };
      const { taken, accepted, wrong } = await compare(db, pipeline, rows);
      expect(wrong, from).toEqual([]);
      // Only text that is too long for a key is left to JSON though it is good.
      if (from === 'words') expect(taken).toBeGreaterThanOrEqual(0.97 * accepted);
      else expect(taken, from).toBe(accepted);
    }
  });
});

it('gives rows the JSON that a session in UTC gives them, in any zone', async () => {
  const path = await parquet(`FROM (${everyType(ROWS / 20)}), range(20)`);
  const plain = `SELECT to_json(r)::VARCHAR AS text FROM (SELECT * REPLACE ("float"::VARCHAR::DOUBLE AS "float") FROM '${path}') r`;
  const expected = (await withDatabase('UTC', (db) => db.all<{ text: string }>(plain))).map(({ text }) => text);
  const positions = {};
  expect((await load(path, { positions })).rows).toEqual(expected);
  const batch = await open(path, await pipelineWith(TIME));
  expect(batch.positions).toEqual(positions);
  const sql = `SELECT decode(_value) AS text FROM ${batch.columns!.messagesSql} ORDER BY _offset`;
  expect((await withDatabase('Asia/Tokyo', (db) => db.all<{ text: string }>(sql))).map(({ text }) => text)).toEqual(
    expected,
  );
});

it('knows a file by the digest that earlier versions stored, and adds only the rows that it has gained', async () => {
  const rows = (count: number) =>
    parquet(`SELECT to_timestamp(1700000000 + range) AS time, range / 8 AS x FROM range(${count})`);
  const pipeline = await pipelineWith('event_time: { type: timestamp, from: time }');
  const positions = { 'file:1': ['sBAWsM', [20_000, 'IFfuGI_YmIUXokPz', 'NnNnNn']] };
  expect(await open(await rows(20_000), pipeline, positions)).toBe('end');
  // The unpacked copy must outlast the reading ahead.
  const { columns } = await open(write(gzipSync(readFileSync(await rows(20_002)))), pipeline, positions);
  await sleep(100);
  const offsets = await withDatabase('UTC', (db) => db.all(`SELECT _offset FROM ${columns!.scannedSql}`));
  expect([columns!.count, offsets]).toEqual([2, [{ _offset: 20_001n }, { _offset: 20_002n }]]);
});

it.runIf(process.platform === 'linux')('reads the file that it opened, though another takes its path', async () => {
  const rows = (x: number) => parquet(`SELECT 1700000000 AS "the.time", ${x} AS x FROM range(${ROWS})`);
  const path = await rows(1);
  const { columns } = await open(path, await pipelineWith(`${TIME}, x: double`));
  renameSync(await rows(2), path);
  expect(await withDatabase('UTC', (db) => db.all(`SELECT DISTINCT x FROM ${columns!.scannedSql}`))).toEqual([
    { x: 1 },
  ]);
});

it('leaves out a row that is too large, as a fault', async () => {
  const path = await parquet(
    `SELECT 1700000000 AS "the.time", repeat('x', if(range = 5000, 17e6, 1)::INT) AS x FROM range(${ROWS})`,
  );
  const { columns, faults } = await open(path, await pipelineWith(TIME));
  const counts = await withDatabase('UTC', (db) => db.all(`SELECT count(*)::INT AS n FROM ${columns!.scannedSql}`));
  expect([faults.map(({ offset }) => offset), columns!.count, counts]).toEqual([[5001], ROWS - 1, [{ n: ROWS - 1 }]]);
});

it.each([
  ['a path into a map', `MAP {'b': 1} AS a`],
  ['a path that two columns fit', `{b: 1} AS a, 2 AS "a.b"`],
  ['an instant in a map', `MAP {'b': now()} AS other`],
  ["a column with the name of DuckDB's row number", '7 AS file_row_number'],
])('hands over JSON for %s', async (_, list) => {
  const path = await parquet(`SELECT 1700000000 AS "the.time", ${list} FROM range(${ROWS})`);
  const { columns, messages } = await open(path, await pipelineWith(`${TIME}, x: { type: double, from: a.b }`));
  expect([columns, messages.count]).toEqual([undefined, ROWS]);
});
