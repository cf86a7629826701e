import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { query } from '../../src/index.js';
import { listDataFiles } from '../../src/lake/iceberg/files.js';
import { openLake } from '../../src/lake/lake.js';
import { startApi } from '../support/api.js';
import { openEngine, pipelineOf } from '../support/engine.js';
import { tempDir } from '../support/files.js';
import { plain, queryLake } from '../support/rows.js';

const PIPELINE = `name: t
timezone: Asia/Tokyo
fields: { event_time: timestamp, n: integer }
views:
  daily: { window: 1d, measures: { total: sum(n) } }`;

/** One event on each of five days, and so in five files. */
async function fiveDays() {
  const dir = tempDir();
  const job = await openEngine(dir, await pipelineOf(PIPELINE));
  await job.send([1, 2, 3, 4, 5].map((n) => ({ event_time: `2024-05-0${n}T12:00:00Z`, n })));
  await job.engine.commit();
  return dir;
}

const THIRD = `event_time >= '2024-05-03 21:00:00' AND event_time < '2024-05-03 21:00:01'`;

test('a query opens no file that its times rule out', async () => {
  const dir = await fiveDays();
  const [, second] = await listDataFiles((await openLake(dir)).events);
  writeFileSync(second.path, Buffer.alloc(second.bytes));
  expect(await query(dir, `SELECT n::INTEGER AS n FROM events WHERE ${THIRD}`)).toEqual([{ n: 3 }]);
  await expect(query(dir, 'SELECT sum(n) FROM events')).rejects.toThrow(second.path);
  const api = await startApi({ pipeline: await pipelineOf(PIPELINE), lakeDir: dir });
  expect((await api.sql(`SELECT n FROM events WHERE ${THIRD}`)).rows).toEqual([{ n: 3 }]);
  expect((await api.sql('SELECT sum(n) FROM events')).error).toContain(second.path);
});

test('leaving files out changes no result', async () => {
  const dir = await fiveDays();
  for (const sql of [
    `SELECT count(*) AS n FROM events WHERE event_time < '2020-01-01'`,
    `SELECT count(*) AS n, (SELECT count(*) FROM events) AS m FROM events WHERE ${THIRD}`,
    `SELECT n, (SELECT sum(total)::INTEGER FROM daily) AS m FROM events WHERE ${THIRD}`,
    `SELECT n FROM events WHERE (${THIRD}) OR n = 5 ORDER BY n`,
    `SELECT n FROM events WHERE NOT (${THIRD}) ORDER BY n`,
    `SELECT n FROM events WHERE ${THIRD} UNION ALL SELECT n FROM events WHERE event_time > '2024-05-05' ORDER BY n`,
    `SELECT m FROM (SELECT event_time, sum(n) OVER ()::INTEGER AS m FROM events) WHERE ${THIRD}`,
    `SELECT n FROM (SELECT event_time + INTERVAL 1 DAY AS event_time, n FROM events) WHERE ${THIRD}`,
    `SELECT b.n FROM (FROM events WHERE ${THIRD}) a ASOF JOIN events b ON a.event_time > b.event_time`,
    `WITH e AS MATERIALIZED (FROM events) SELECT n, (SELECT max(n) FROM e) AS m FROM e WHERE ${THIRD}`,
    `SELECT n FROM events WHERE ${THIRD} AND n < (SELECT max(n) FROM query_table('events'))`,
    `FROM (PIVOT (SELECT n FROM events) ON n USING count(*)), (SELECT n FROM events WHERE ${THIRD})`,
    `BEGIN TRANSACTION READ ONLY; SELECT n FROM events WHERE ${THIRD}`,
    `BEGIN; CREATE TABLE t AS FROM events WHERE ${THIRD}; ROLLBACK; SELECT count(*) AS n FROM events`,
    `CREATE TABLE t AS FROM events WHERE ${THIRD}; PREPARE p AS SELECT count(*) AS n FROM events; EXECUTE p`,
  ]) {
    expect((await query<object>(dir, sql)).map(plain), sql).toEqual(await queryLake(dir, sql));
  }
});

test('a query that fails in a transaction gives its own error', async () => {
  const dir = await fiveDays();
  await expect(query(dir, `BEGIN; FROM read_csv('${dir}/missing.csv')`)).rejects.toThrow('No files found');
});
