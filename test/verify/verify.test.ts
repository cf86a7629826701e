import { expect, test } from 'vitest';
import { withDatabase } from '../../src/base/duckdb.js';
import { commit } from '../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../src/lake/iceberg/files.js';
import { scanSql } from '../../src/lake/iceberg/scan.js';
import { writeDataFiles } from '../../src/lake/iceberg/write.js';
import { openLake, requireTable } from '../../src/lake/lake.js';
import { rollupDir } from '../../src/lake/rollups/names.js';
import { verifyLake } from '../../src/verify/verify.js';
import { mustRun, runCli } from '../support/cli.js';
import { DAY, eventsSql, HOUR, MINUTE, trips, VIEWS } from '../support/trips.js';

const START = Date.UTC(2024, 5, 1);

/** Replaces a table's rows with what `change` selects from `stored`, as another engine might. */
async function overwrite(dir: string, change: string) {
  const table = await requireTable(dir);
  const remove = await listDataFiles(table);
  const sql = `WITH stored AS ${scanSql(table, remove)} ${change}`;
  const append = await withDatabase('UTC', (db) => writeDataFiles(db, table, sql));
  await commit(table, () => ({ append, remove }));
}

test('a wrong cell, a missing row and an extra row of a rollup are each named, and rounding is not', async () => {
  const { lake, append, compact } = trips();
  await append(['a', 'b', 'c', null].map((bus) => ({ timeMs: START, bus })));
  await compact();
  await overwrite(
    rollupDir(lake, 'minutes'),
    `SELECT * REPLACE (CASE WHEN bus IS NULL THEN 10.000001 ELSE speed + 1e-12 END AS speed) FROM stored WHERE bus IS DISTINCT FROM 'b'
     UNION ALL SELECT * REPLACE (window_start + INTERVAL 9 DAY AS window_start) FROM stored WHERE bus = 'c'`,
  );
  const { status, stdout, stderr } = await runCli(['verify', '--lake', lake]);
  expect({ status, stderr }).toEqual({
    status: 1,
    stderr: expect.stringContaining('Found 3 differences. To mend a rollup'),
  });
  expect(stdout.split('\n')).toEqual(
    expect.arrayContaining([
      'rollup minutes window_start=2024-06-01T00:00:00.000Z bus=NULL: speed is 10.000001, and the events give 10',
      'rollup minutes window_start=2024-06-01T00:00:00.000Z bus="b": the row is missing, and the events give speed=10 events=1',
      'rollup minutes window_start=2024-06-10T00:00:00.000Z bus="c": an extra row, with speed=10 events=1',
      'rollup minutes: 4 rows, 1 missing row, 1 extra row, 1 wrong cell',
      'rollup days: 4 rows, no difference',
    ]),
  );
});

test('windows that await a refresh are counted, and are no difference', async () => {
  const { lake, append, compact } = trips();
  await append([0, HOUR, DAY].map((laterMs) => ({ timeMs: START + laterMs })));
  await compact();
  await append([{ timeMs: START }, { timeMs: START + HOUR + MINUTE }]);
  expect(await mustRun(['verify', '--lake', lake])).toContain(
    'rollup minutes: 2 rows, no difference; 2 windows awaiting a refresh, not compared',
  );
});

test('a Kafka record that is stored twice is named, and another record at a used offset is not', async () => {
  const { lake, openWriter } = trips();
  const writer = await openWriter();
  const store = (offset: number, speed: number) =>
    withDatabase('UTC', async (db) => {
      await writer.writeEvents(
        db,
        `SELECT * REPLACE (${offset} AS _offset) FROM (${eventsSql([{ timeMs: START, speed }])})`,
      );
      await writer.commit(db, { positions: { 'kafka:test': {} }, duplicates: 0, marks: {} });
    });
  const doubles = async () => (await verifyLake(await openLake(lake))).doubles;
  for (const offset of [0, 63, 64]) await store(offset, 1);
  await store(63, 2);
  expect(await doubles()).toEqual({ count: 0, examples: [] });
  await store(63, 1);
  await writer.close();
  expect(await runCli(['verify', '--lake', lake])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(
      /^events: offset 63 of partition 0 of test is stored 2 times\n[^]*Kafka offsets: 1 stored twice/,
    ),
  });
});

test('it says when it has compared nothing, and why', async () => {
  const { lake, append, compact, define, load } = trips();
  const lastLine = async () => (await mustRun(['verify', '--lake', lake])).trimEnd().split('\n').at(-1);
  const hint = 'Give --cassandra to compare the live tables';
  await append();
  expect(await lastLine()).toBe(`Nothing was compared. The events that the lake has give no rows to compare. ${hint}.`);
  await load([{ timeMs: START }]);
  expect(await mustRun(['verify', '--lake', lake])).toMatch(
    /^rollup minutes: 1 window awaiting a refresh, not compared\n[^]*\nNothing was compared. The rollups await a refresh: run "fleetlake compact"/,
  );
  await compact();
  expect(await lastLine()).toBe(`No differences. ${hint} too.`);
  define({ views: { depot: VIEWS.depot } });
  await append();
  expect(await lastLine()).toBe(`Nothing was compared. No view has a rollup. ${hint}.`);
});

test('it names the outputs that it has not compared', async () => {
  const outputs = {
    table: { from: 'minutes', cassandra: 'mine.minutes' },
    topic: { from: 'minutes', kafka: 'minutes' },
    assets: { from: 'minutes', thingsboard: { asset: 'bus', type: 'bus' } },
  };
  const { lake, append } = trips({ outputs });
  await append([{ timeMs: START }]);
  expect((await mustRun(['verify', '--lake', lake])).split('\n')).toEqual(
    expect.arrayContaining([
      'output table: not compared, as --cassandra was not given',
      'output topic: not compared, as --kafka was not given',
      'output assets: not compared, as ThingsBoard is not read back',
    ]),
  );
});
