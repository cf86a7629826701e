import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { changeSince } from '../../src/lake/changes.js';
import { currentSnapshot } from '../../src/lake/iceberg/metadata.js';
import { sequenceOf } from '../../src/lake/iceberg/sequence.js';
import { loadTable } from '../../src/lake/iceberg/table.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, mustRun, runCli, startCli } from '../support/cli.js';
import { createTopic, kafkaClient, produce, withAdmin } from '../support/kafka.js';
import { project } from '../support/pipeline-file.js';
import { appendWithPyIceberg, deleteWithPyIceberg, hasPython, rollBackWithPyIceberg } from '../support/python.js';
import { queryLake } from '../support/rows.js';
import { cassandraAddress, hasServers, kafkaAddress } from '../support/servers.js';
import { SPARK_WAIT_MS, sparkEnv } from './cluster.js';

const SERVERS = ['--kafka', kafkaAddress, '--cassandra', cassandraAddress];
/** Clocks in Chicago go back an hour after this. */
const START_MS = Date.UTC(2024, 10, 3, 6);

const pipeline = (name: string) => `name: ${name}
timezone: America/Chicago
source: { topic: ${name}, format: csv }
fields:
  event_time: timestamp
  id: text
  speed: { type: double, min: 0 }
  seats: integer
  latitude: double
derive: { is_fast: speed > 50, longitude: 0.0, half: seats / 2, hour: "date_trunc('hour', event_time)" }
views:
  sliding:
    window: { size: 90s, every: 1m }
    by: [id, is_fast, half, hour]
    measures: { total: sum(speed), seats: sum(seats), latest: last(speed), n: count(*) }
  daily:
    window: 1d
    measures: { mean: avg(speed), ids: count(distinct id), p90: "percentile(speed, 0.9)", first: min(event_time) }
  near:
    geofence:
      entity: id
      position: [latitude, longitude]
      carry: [seats]
      linger: 5m
      places: [{ name: Here, latitude: 0, longitude: 0, radius_km: 50 }]
live: { keep: 40m }
lake: { commit_every: 300ms }
`;

/** One every five seconds. Each seventh is 20 minutes late, and each fiftieth is rejected. */
function message(index: number) {
  const timeMs = START_MS + index * 5000 - (index % 7 === 0 ? 1_200_000 : 0);
  const id = ['a', 'Zoë', '"say ""hi"""', 'back\\slash', ''][index % 5];
  const speed = index % 50 === 0 ? -1 : (index * 7.31) % 100;
  const cells = [new Date(timeMs).toISOString(), id, speed, index % 3 || '', (index % 11) / 10];
  return { value: cells.join(), partition: index % 2 };
}

/** Leaves the lake as a kill does between the commit to `events` and the one to `rejected`. */
function undoLastRejects(lake: string) {
  const hint = join(lake, 'rejected/metadata/version-hint.text');
  rmSync(join(lake, `rejected/metadata/v${readFileSync(hint, 'utf8')}.metadata.json`));
  rmSync(hint);
}

test.skipIf(!hasServers)(
  'local, then Spark, then local again store each offset once, and keep Cassandra equal to the lake',
  { timeout: 600_000 },
  async () => {
    const name = uniquePipelineName('engines');
    const { lake, stream } = project(pipeline(name));
    const topic = await createTopic({ name, partitions: 2 });
    let sent = 0;
    const next = (count: number) => Array.from({ length: count }, () => message(sent++));
    const stored = `FROM (FROM events UNION ALL BY NAME FROM rejected)`;
    const expectEachOnce = async () =>
      expect(await queryLake(lake, `${stored} SELECT count(*) AS n, count(DISTINCT (_partition, _offset)) AS offsets`)) //
        .toEqual([{ n: sent, offsets: sent }]);
    const verify = () => mustRun(['verify', '--lake', lake, '--cassandra', cassandraAddress]);
    const { query } = cqlClient();
    const marks = async () =>
      (await query(`SELECT mark FROM ${name}.fleetlake_marks WHERE sink = 'cassandra:${name}.sliding'`)).map(
        ({ mark }) => JSON.parse(String(mark)),
      );

    await produce(topic, next(600));
    await mustRun(stream(...SERVERS, '--until-end'));
    const [localMark] = await marks();
    undoLastRejects(lake);
    // A killed local job also leaves rows that it never committed, in windows that its mark doubts.
    const [{ window_bucket, window_start }] = await query(`SELECT * FROM ${name}.sliding LIMIT 1`);
    const unsure = [{ fromMs: window_start, toMs: Number(window_start) + 1 }];
    await query(`INSERT INTO ${name}.sliding (window_bucket, window_start, window_key, n)
      VALUES (${window_bucket}, ${window_start}, 'stray', 1)`);
    await query(`UPDATE ${name}.fleetlake_marks SET mark = '${JSON.stringify({ ...localMark, unsure })}'
      WHERE sink = 'cassandra:${name}.sliding'`);

    const job = startCli(stream(...SERVERS, '--engine', 'spark'), { env: sparkEnv() });
    await eventually(async () => expect(await marks()).toMatchObject([{ unsure: [] }]), SPARK_WAIT_MS);
    expect(await query(`SELECT n FROM ${name}.sliding WHERE window_key = 'stray' ALLOW FILTERING`)).toEqual([]);
    for (const count of [300, 10, 300]) {
      await produce(topic, next(count));
      await eventually(expectEachOnce, SPARK_WAIT_MS);
    }
    const second = await runCli(stream(...SERVERS, '--until-end'));
    expect(second).toMatchObject({ status: 1, stderr: expect.stringContaining('a lake has one writer') });

    // Compaction replaces the files that the next late events are read with.
    await mustRun(['compact', '--lake', lake]);
    const producer = kafkaClient().producer({ transactionalId: name, idempotent: true, maxInFlightRequests: 1 });
    await producer.connect();
    for (const [messages, end] of [[[message(5)], 'abort'] as const, [next(30), 'commit'] as const]) {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: [...messages] });
      await transaction[end]();
    }
    await producer.disconnect();
    await eventually(expectEachOnce, SPARK_WAIT_MS);
    const ends = await withAdmin((admin) => admin.fetchTopicOffsets(topic));
    await eventually(async () => {
      const [{ partitions }] = await withAdmin((admin) => admin.fetchOffsets({ groupId: name, topics: [topic] }));
      expect(partitions.map(({ offset }) => offset).sort()).toEqual(ends.map(({ high }) => high).sort());
    });

    const { status, stdout, stderr } = await job.stop('SIGINT');
    expect({ status, stderr }, stdout).toEqual({ status: 0, stderr: '' });
    expect(stdout).toContain('Committed 627 events and 13 rejects.');
    expect(stdout).not.toContain('"warn"');
    await verify();
    expect(await marks()).toEqual([
      { of: localMark.of, lake: localMark.lake, sequence: expect.any(Number), unsure: [] },
    ]);
    const windows = await query(`SELECT window_start FROM ${name}.sliding`);
    const oldestMs = Math.min(...windows.map((row) => Number(row.window_start)));
    expect(oldestMs, 'windows past "keep" are dropped').toBe(START_MS + 62 * 60_000);

    undoLastRejects(lake);
    await produce(topic, next(100));
    expect(await mustRun(stream(...SERVERS, '--until-end'))).toContain('Committed 98 events and 2 rejects.');
    await expectEachOnce();
    await verify();
  },
);

test.skipIf(!hasServers || !hasPython)(
  'Spark follows what other engines add and remove, and shares its keyspace with no other lake',
  { timeout: 600_000 },
  async () => {
    const name = uniquePipelineName('others');
    // A compaction would move the lake's sequence number, and with no new row no mark need follow it.
    const yaml = pipeline(name)
      .replace('300ms', '300ms, compact_every: never')
      .replace('views:', 'views:\n  hourly: { window: 1h, by: [id], measures: { n: count(*) } }');
    const { dir, file, lake, stream } = project(yaml);
    const events = join(lake, 'events');
    const topic = await createTopic({ name, partitions: 2 });
    let sent = 0;
    const send = (count: number) =>
      produce(
        topic,
        Array.from({ length: count }, () => message(sent++)),
      );
    const { query } = cqlClient();
    const markOf = async (view: string) =>
      JSON.parse(
        String(
          (await query(`SELECT mark FROM ${name}.fleetlake_marks WHERE sink = 'cassandra:${name}.${view}'`))[0].mark,
        ),
      );
    const changeMark = async (view: string, change: object) =>
      query(`UPDATE ${name}.fleetlake_marks SET mark = ? WHERE sink = 'cassandra:${name}.${view}'`, [
        JSON.stringify({ ...(await markOf(view)), ...change }),
      ]);
    const table = async () => (await loadTable(events))!;
    const follows = async () => {
      const sequence = sequenceOf(await table());
      for (const view of ['hourly', 'sliding', 'daily', 'near']) {
        await eventually(async () => expect(await markOf(view)).toMatchObject({ sequence, unsure: [] }), SPARK_WAIT_MS);
      }
      await mustRun(['verify', '--lake', lake, '--cassandra', cassandraAddress]);
    };
    const commits = async (count: number) => {
      await send(count);
      const stored = 'SELECT count(*) AS n FROM (FROM events UNION ALL BY NAME FROM rejected) WHERE _offset = ';
      await eventually(
        async () => expect(await queryLake(lake, `${stored} ${sent / 2 - 1}`)).toEqual([{ n: 2 }]),
        SPARK_WAIT_MS,
      );
    };
    const spark = (lakeDir: string, ...more: string[]) =>
      startCli(['stream', file, '--lake', lakeDir, ...SERVERS, '--engine', 'spark', ...more], { env: sparkEnv() });
    const trial = join(dir, 'trial');
    const refusal = { status: 1, stderr: expect.stringMatching(/is writing to the keyspace .* --take-over/) };

    await send(600);
    const local = startCli(stream(...SERVERS, '--port', '0'));
    await commits(10);
    expect(await spark(trial, '--until-end').done).toMatchObject(refusal);
    await local.stop();

    // While no job runs: one table lacks its older rows, a copy of the lake has filled another, and the third has missed
    // a removal that only the log still tells of.
    const { sequence } = await markOf('hourly');
    const [{ '[json]': removedRow }] = await query(`SELECT JSON * FROM ${name}.hourly WHERE id = 'a' ALLOW FILTERING`);
    await deleteWithPyIceberg(events, "id = 'a'");
    await mustRun(stream(...SERVERS, '--until-end'));
    const heldFromMs = START_MS + 30 * 60_000;
    await query(`DELETE FROM ${name}.sliding WHERE window_bucket = ${START_MS} AND window_start < ${heldFromMs}`);
    await changeMark('sliding', { heldFromMs });
    await query(`TRUNCATE ${name}.daily`);
    await changeMark('daily', { lake: join(dir, 'copy/events') });
    await query(`INSERT INTO ${name}.hourly JSON '${removedRow}'`);
    await changeMark('hourly', { sequence });

    const job = spark(lake);
    // Spark's marks are the ones with no target, and it writes this view last.
    await eventually(async () => expect(await markOf('near')).not.toHaveProperty('target'), SPARK_WAIT_MS);
    await follows();
    await commits(20);
    await commits(20);
    const grown = await table();
    const log = JSON.parse(grown.metadata.properties['fleetlake.removals']);
    expect(log.through, 'the log of removals keeps up').toBeGreaterThanOrEqual(sequenceOf(grown) - 1);
    expect((await changeSince(grown, sequenceOf(grown) - 2)).removed).toEqual([]);

    const at = new Date(START_MS + 45 * 60_000).toISOString();
    await appendWithPyIceberg(events, `SELECT TIMESTAMPTZ '${at}' AS event_time, 'other' AS id, 1::DOUBLE AS speed`);
    await follows();
    await deleteWithPyIceberg(events, 'speed > 60');
    await follows();
    await rollBackWithPyIceberg(events, currentSnapshot(grown.metadata)!['snapshot-id']);
    await follows();
    await commits(20);
    await follows();

    const load = ['stream', file, '--lake', trial, ...SERVERS, '--until-end'];
    expect(await runCli(load)).toMatchObject(refusal);
    await mustRun([...load, '--take-over']);
    await job.logged(/has taken over the keyspace/);
    await commits(20);
    expect(await job.stop('SIGINT')).toMatchObject({ status: 0 });
    await mustRun(['verify', '--lake', trial, '--cassandra', cassandraAddress]);

    const sharded = project(yaml.replace('keep: 40m', 'keep: 40m, shards: 2'));
    await mustRun(sharded.stream(...SERVERS, '--until-end'));
    expect(await spark(lake, '--until-end').done).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('is split into shards'),
    });
  },
);
