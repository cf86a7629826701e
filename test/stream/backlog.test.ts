import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withDatabase } from '../../src/base/duckdb.js';
import { listDataFiles } from '../../src/lake/iceberg/files.js';
import { unpackMetrics } from '../../src/lake/iceberg/metrics.js';
import { scanSql } from '../../src/lake/iceberg/scan.js';
import { writeDataFiles } from '../../src/lake/iceberg/write.js';
import { openLake } from '../../src/lake/lake.js';
import { mustRun } from '../support/cli.js';
import { LARGE_YAML, largeLoad, START_MS } from '../support/large-load.js';
import { project } from '../support/pipeline-file.js';
import { hasPython, readWithIcebergExtension, readWithPyIceberg } from '../support/python.js';
import { expectSameRows, queryLake } from '../support/rows.js';

const summaryOf = (output: string) => JSON.parse(output.trimEnd().split('\n').at(-1)!);
const writersOf = async (lake: string) =>
  queryLake(
    lake,
    `SELECT split_part(created_by, ' ', 1) AS writer, sum(num_rows)::BIGINT AS rows
     FROM parquet_file_metadata('${lake}/events/data/*/*.parquet') GROUP BY ALL ORDER BY rows DESC`,
  );

test.each(['1', '2', '6'])('a backlog over several parcels is stored whole with %s threads', async (threads) => {
  const { stream, input, lake, events, rejected } = largeLoad(400_000);
  const output = await mustRun(stream('--input', input), { env: { FLEETLAKE_THREADS: threads } });
  expect(summaryOf(output)).toMatchObject({
    events: events.length,
    rejected,
    fastPathShare: (events.length - 100) / 400_000,
  });
  const stored = await queryLake(lake, 'SELECT * EXCLUDE (_source, _partition) FROM events ORDER BY n');
  expect(stored).toHaveLength(events.length);
  const wrong = events.findIndex((event, at) => JSON.stringify(event) !== JSON.stringify(stored[at]));
  expect(stored[wrong]).toEqual(events[wrong]);
  expect(await queryLake(lake, 'SELECT DISTINCT _source, _partition FROM events')).toEqual([
    { _source: input, _partition: 0 },
  ]);
  expect(await queryLake(lake, 'SELECT DISTINCT reason FROM rejected')).toEqual([
    { reason: 'n: not a whole number of 64 bits: broken' },
  ]);
  expect((await writersOf(lake)).map(({ writer }) => writer)).toContain('fleetlake');
});

test("the scanner's files have the partitions and statistics that DuckDB's have", async () => {
  const { stream, input, lake, file } = largeLoad(90_000);
  // The lake has a column that these files lack.
  writeFileSync(file, LARGE_YAML.replace('  never:', '  former: double\n  never:'));
  await mustRun(stream('--input', '-'), { stdin: `{"t":${START_MS},"n":-1}\n` });
  writeFileSync(file, LARGE_YAML);
  await mustRun(stream('--input', input));
  expect((await writersOf(lake))[0].writer).toBe('fleetlake');

  const { events } = await openLake(lake);
  await withDatabase('UTC', async (db) => {
    for (const ours of await listDataFiles(events)) {
      const theirs = await writeDataFiles(db, events, `FROM ${scanSql(events, [ours])}`);
      const facts = ({ rows, partition, time, metrics }: typeof ours) => ({
        rows,
        partition,
        time,
        ...unpackMetrics(metrics!),
        column_sizes: null,
      });
      expect(theirs.map(facts)).toEqual([facts(ours)]);
    }
  });
});

test.skipIf(!hasPython)("PyIceberg and the iceberg extension read the scanner's files, and filter them", async () => {
  const { stream, input, lake, events } = largeLoad(90_000);
  await mustRun(stream('--input', input));
  expect((await writersOf(lake))[0].writer).toBe('fleetlake');
  const table = join(lake, 'events');
  expectSameRows((await readWithPyIceberg(table)).rows, events);
  expectSameRows(await readWithIcebergExtension(table), events);
  const filter = `speed <= -3 or id = 'bus-éé99' or gear > 4 and is_on = true`;
  const wanted = events.filter(
    ({ speed, id, gear, is_on }) => speed === -3 || id === 'bus-éé99' || (gear === 5 && is_on),
  );
  expectSameRows((await readWithPyIceberg(table, { filter })).rows, wanted);
  expectSameRows(await readWithIcebergExtension(table, { where: filter }), wanted);
});

test('a derived field refuses events of a backlog, and dedupe keeps the first of each', async () => {
  const yaml = `${LARGE_YAML}derive:\n  checked: (case when n % 40000 = 7 then 'x' else '1' end)::integer\ndedupe: [event_time]\n`;
  const { stream, input, lake, events } = largeLoad(100_000, yaml);
  await mustRun(stream('--input', input), { env: { FLEETLAKE_THREADS: '6' } });
  const seen = new Set();
  const first = events.filter(
    ({ n, event_time: time }) => Number(n) % 40_000 !== 7 && !seen.has(time) && seen.add(time),
  );
  expectSameRows(await queryLake(lake, 'FROM events'), first);
  const refused = `SELECT decode(raw)::JSON ->> 'n' AS n FROM rejected WHERE reason LIKE 'checked%' ORDER BY _offset`;
  expect(await queryLake(lake, refused)).toEqual([{ n: '7' }, { n: '40007' }, { n: '80007' }]);
});

test('small files of many layouts share parcels, and each row keeps its file, line and layout', async () => {
  const { stream, dir, lake } = project(
    'name: t\nfields: { event_time: timestamp, n: integer, copy: text }\ndedupe: [event_time]',
  );
  const folder = join(dir, 'in');
  mkdirSync(folder);
  const paths = Array.from({ length: 120 }, (_, n) => {
    const path = join(folder, `${1000 + n}.txt`);
    const extra = `column${n % 40}`;
    // The last row repeats the next file's first time, on a later line. It comes first, so it stands.
    const rows = [
      [START_MS + n, n, 'second'],
      [START_MS + n, 'bad', ''],
      [START_MS + n + 1, n, 'first'],
    ];
    const json = rows.map(([event_time, value, copy]) => JSON.stringify({ event_time, n: value, copy }));
    const csv = [`${extra};event_time;n;copy`, ...rows.map((row) => ['x', ...row].join(';'))];
    writeFileSync(path, `${(n % 2 ? json : csv).join('\n')}\n`);
    return path;
  });
  expect(summaryOf(await mustRun(stream('--input', folder)))).toMatchObject({
    events: 121,
    rejected: 120,
    duplicates: 119,
  });
  expect(await queryLake(lake, `SELECT _source, _offset, n FROM events WHERE copy = 'first' ORDER BY n`)).toEqual(
    paths.map((path, n) => ({ _source: path, _offset: n % 2 ? 3 : 4, n })),
  );
  const rejects = `SELECT _source, _offset, reason, _layout::JSON ->> '$.columns[0]' AS first FROM rejected ORDER BY _source`;
  expect(await queryLake(lake, rejects)).toEqual(
    paths.map((path, n) => ({
      ...{ _source: path, _offset: n % 2 ? 2 : 3, reason: 'n: not a whole number of 64 bits: bad' },
      first: n % 2 ? null : `column${n % 40}`,
    })),
  );
  expect((await listDataFiles((await openLake(lake)).events)).length).toBeLessThan(10);
});

test('long texts make no page so large that compaction cannot hold it', async () => {
  const { stream, dir, lake } = project('name: t\nfields: { event_time: timestamp, note: text }');
  const input = join(dir, 'notes.jsonl');
  // Nearly half are one text, which a dictionary holds once and a plain page many times.
  const noteOf = (n: number) => `${n % 5 < 2 ? 0 : n}`.padEnd(400, 'x');
  writeFileSync(
    input,
    Array.from({ length: 200_000 }, (_, n) => `{"event_time":${START_MS + n},"note":"${noteOf(n)}"}\n`).join(''),
  );
  await mustRun(stream('--input', input));
  expect((await writersOf(lake))[0].writer).toBe('fleetlake');
  const largest = `SELECT max(total_uncompressed_size) AS bytes FROM parquet_metadata('${lake}/events/data/*/*.parquet')`;
  expect((await queryLake(lake, largest))[0].bytes).toBeLessThan(32 * 1024 * 1024);
  await mustRun(['compact', '--lake', lake]);
  expect(await queryLake(lake, 'SELECT count(DISTINCT note) AS notes FROM events')).toEqual([{ notes: 120_001 }]);
});

test.each([
  { columns: 1, rows: 48_000, type: 'text', cell: (n: number) => `${n}`.padEnd(3000, `${n % 977}-`) },
  { columns: 500, rows: 60_000, type: 'double', cell: (n: number) => `${n % 97}` },
])('rows of $columns wide $type columns are loaded and compacted', async ({ columns, rows, type, cell }) => {
  const names = Array.from({ length: columns }, (_, n) => `c${n}`);
  const { stream, dir, lake } = project(
    `name: t\nfields: { event_time: timestamp, ${names.map((name) => `${name}: ${type}`).join(', ')} }`,
  );
  const lines = Array.from({ length: rows }, (_, n) => `${START_MS + n}${`,${cell(n)}`.repeat(columns)}\n`);
  writeFileSync(join(dir, 'wide.csv'), `event_time,${names.join(',')}\n${lines.join('')}`);
  await mustRun(stream('--input', join(dir, 'wide.csv')));
  await mustRun(['compact', '--lake', lake]);
  expect(await listDataFiles((await openLake(lake)).events)).toMatchObject([{ rows }]);
});
