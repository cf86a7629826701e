import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { cqlClient } from '../support/cassandra.js';
import { eventually, mustRun, runCli, startCli } from '../support/cli.js';
import { createTopic, produce } from '../support/kafka.js';
import { portOf, startProxy } from '../support/proxy.js';
import { queryLake } from '../support/rows.js';
import { cassandraAddress, hasServers, kafkaAddress } from '../support/servers.js';
import {
  DAY,
  expectViewsCurrent,
  HOUR,
  message,
  MINUTE,
  NO_HISTORY,
  trips,
  VIEWS,
  type Trip,
} from '../support/trips.js';

const START = Date.UTC(2024, 5, 1, 12);
const CASSANDRA = ['--cassandra', cassandraAddress];
const KAFKA = ['--kafka', kafkaAddress];

const verify = (lake: string) => runCli(['verify', '--lake', lake, ...CASSANDRA]);
async function expectQuiet(lake: string) {
  const { status, stdout, stderr } = await verify(lake);
  expect({ status, stderr }, stdout).toEqual({ status: 0, stderr: '' });
  return stdout;
}

/** The CQL condition for one row of `minutes`. */
const rowAt = (timeMs: number, bus: string) =>
  `window_bucket = ${Math.floor(timeMs / HOUR) * HOUR} AND window_start = ${timeMs} AND window_key = '["${bus}"]'`;

/** Sends the trips of each round to the topic, until `stop`, which returns how many there were. */
function keepSending(topic: string, round: (index: number) => Trip[]) {
  let [isStopped, sent] = [false, 0];
  const sending = (async () => {
    for (let index = 0; !isStopped; index++) {
      const events = round(index);
      await produce(topic, events.map(message));
      sent += events.length;
      await sleep(150);
    }
  })();
  const stop = () => ((isStopped = true), sending.then(() => sent));
  onTestFinished(async () => void (await stop()));
  return stop;
}

describe.skipIf(!hasServers)('with Kafka and Cassandra', { timeout: 300_000 }, () => {
  test('changed cells and rows are named, and rebuild mends them', async () => {
    const { name, lake, load } = trips();
    const { query } = cqlClient();
    await load(
      ['a', 'b'].flatMap((bus) => [0, MINUTE].map((laterMs) => ({ timeMs: START + laterMs, bus }))),
      ...CASSANDRA,
    );
    expect(await expectQuiet(lake)).toContain('cassandra minutes: 4 rows, no difference\n');

    await query(`UPDATE ${name}.minutes SET speed = 11 WHERE ${rowAt(START, 'a')}`);
    await query(`DELETE FROM ${name}.minutes WHERE ${rowAt(START, 'b')}`);
    await query(`UPDATE ${name}.minutes SET bus = 'z', events = 5 WHERE ${rowAt(START - 400 * DAY, 'z')}`);
    await query(`UPDATE ${name}.depot SET distance_km = 0.5 WHERE place = 'Depot' AND bus = 'b'`);
    const { status, stdout, stderr } = await verify(lake);
    expect({ status, stderr }).toEqual({
      status: 1,
      stderr: expect.stringMatching(/Found 4 differences.*fleetlake rebuild/),
    });
    expect(stdout.split('\n').slice(0, 4)).toEqual([
      'cassandra minutes window_start=2024-06-01T12:00:00.000Z bus="a": speed is 11, and the events give 10',
      'cassandra minutes window_start=2024-06-01T12:00:00.000Z bus="b": the row is missing, and the events give speed=10 events=1',
      'cassandra minutes window_start=2023-04-28T12:00:00.000Z bus="z": an extra row, with speed=NULL events=5',
      'cassandra depot place="Depot" bus="b": distance_km is 0.5, and the events give 0',
    ]);

    await mustRun(['rebuild', '--lake', lake, ...CASSANDRA]);
    await expectQuiet(lake);
  });

  test('with no job, a Cassandra that is empty or behind differs, within live.keep; a changed view is filled', async () => {
    const { name, lake, load, define } = trips({ live: { keep: '1h' } });
    await load([{ timeMs: START - DAY }, { timeMs: START }]);
    expect(await verify(lake)).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('cassandra minutes: 1 row, 1 missing row'),
    });
    await mustRun(['rebuild', '--lake', lake, ...CASSANDRA]);
    await load([{ timeMs: START + 1 }]);
    expect(await verify(lake)).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('events is 1, and the events give 2'),
    });

    define({ views: { minutes: { window: '1m', measures: { top: 'max(speed)' } }, again: VIEWS.minutes } });
    await load([{ timeMs: START + MINUTE, speed: 20 }], ...CASSANDRA);
    expect(await expectQuiet(lake)).toContain('cassandra again: 2 rows, no difference');
    expect(await cqlClient().query(`SELECT top FROM ${name}.minutes`)).toEqual([{ top: 10 }, { top: 20 }]);
  });

  test('beside a busy job with late events, compact loses nothing, and verify is quiet but for a changed cell', async () => {
    const { name, lake, file } = trips({ live: { keep: '30d' }, lake: { commit_every: '1s', compact_every: 'never' } });
    await createTopic({ name });
    // Event time races ahead, so that `keep` drops one old window after another.
    const old = Array.from({ length: 600 }, (_, index) => ({ timeMs: START - 30 * DAY + index * MINUTE }));
    const settled = { timeMs: START - 2 * HOUR, bus: 'parked' };
    await produce(name, [...old, settled].map(message));
    const job = startCli(['stream', file, '--lake', lake, ...KAFKA, ...CASSANDRA, '--port', '0']);
    const stop = keepSending(name, (index) => [
      ...[0, 1, 2, 3].map((bus) => ({
        timeMs: START + index * 20_000,
        bus: `b${(index + bus) % 9}`,
        speed: index % 97,
        lat: 30 + (index % 3) / 100,
      })),
      // On both sides of the settled window, so that the bounds of every commit's file take it in.
      { timeMs: START - 4 * HOUR + (index % 50) * MINUTE, bus: 'late', speed: index % 89 },
      { timeMs: START - (1 + (index % 3)) * DAY, bus: 'later' },
    ]);
    await eventually(
      async () => expect((await queryLake(lake, `FROM events WHERE bus = 'late'`)).length).toBeGreaterThan(5),
      120_000,
    );

    for (let round = 0; round < 3; round++) {
      await Promise.all([
        expectQuiet(lake),
        mustRun(['compact', '--lake', lake, '--orphan-age', '0s']),
        expectViewsCurrent(lake),
      ]);
    }
    await cqlClient().query(`UPDATE ${name}.minutes SET events = 7 WHERE ${rowAt(settled.timeMs, 'parked')}`);
    expect(await verify(lake)).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('2024-06-01T10:00:00.000Z bus="parked": events is 7, and the events give 1'),
      stderr: expect.stringContaining('Found 1 difference.'),
    });

    const sent = (await stop()) + old.length + 1;
    const counts = 'SELECT count(*) AS events, count(DISTINCT _offset) AS offsets FROM events';
    await eventually(async () => expect(await queryLake(lake, counts)).toEqual([{ events: sent, offsets: sent }]));
    expect(await job.stop()).toMatchObject({ status: 0, stderr: '' });
    await mustRun(['rebuild', '--lake', lake, ...CASSANDRA]);
    expect(await expectQuiet(lake)).not.toContain('in flight');
  });

  test('what a job has published but not committed is in flight', async () => {
    const { name, lake, file } = trips({ lake: { commit_every: '1h' } });
    await createTopic({ name });
    await produce(name, [message({ timeMs: START })]);
    startCli(['stream', file, '--lake', lake, ...KAFKA, ...CASSANDRA, '--port', '0']);
    const { query } = cqlClient();
    for (const view of ['minutes', 'depot']) {
      await eventually(async () => expect(await query(`SELECT bus FROM ${name}.${view}`)).toHaveLength(1), 120_000);
    }
    expect(await expectQuiet(lake)).toMatch(
      /minutes: 1 window in flight[^]*depot: 1 row in flight[^]*Nothing was compared. The running job/,
    );
  });

  test.each([
    ['the mark has been unsure of', '1h'],
    ['were committed after the mark', '1s'],
  ])('a table is behind once rows that %s have waited too long, but not just after a restart', async (_, every) => {
    const { name, lake, file } = trips({ lake: { commit_every: every } });
    const proxy = await startProxy(portOf(cassandraAddress));
    await createTopic({ name });
    await produce(name, [message({ timeMs: START })]);
    const stream = (address: string) =>
      startCli(['stream', file, '--lake', lake, ...KAFKA, '--cassandra', address, '--port', '0']);
    const job = stream(proxy.address);
    const { query } = cqlClient();
    for (const view of ['minutes', 'depot']) {
      await eventually(async () => expect(await query(`SELECT bus FROM ${name}.${view}`)).toHaveLength(1), 120_000);
    }
    await expectQuiet(lake);

    proxy.stall(true);
    await produce(name, [message({ timeMs: START + 1, bus: 'b' })]);
    await eventually(async () => {
      expect(await verify(lake)).toMatchObject({
        status: 1,
        stdout: expect.stringMatching(/cassandra minutes: .*it is behind[^]*cassandra depot: .*it is behind/),
        stderr: expect.stringMatching(/cassandra minutes, .*cassandra depot are behind: the running job has left rows/),
      });
    }, 120_000);

    await job.stop('SIGKILL');
    proxy.cut();
    await stream(cassandraAddress).url();
    expect(await expectQuiet(lake)).not.toContain('behind');
  });

  test('after compaction and the expiry of all but the newest snapshot, a job resumes where it was', async () => {
    const { name, lake, file } = trips();
    await createTopic({ name, partitions: 2 });
    const send = (speed: number) =>
      produce(
        name,
        [0, 1].flatMap((partition) =>
          [message({ timeMs: START, speed }), 'broken'].map((value) => ({ value, partition })),
        ),
      );
    const catchUp = () => mustRun(['stream', file, '--lake', lake, ...KAFKA, ...CASSANDRA, '--until-end']);
    const status = async () => JSON.parse(await mustRun(['status', '--lake', lake, ...KAFKA, '--format', 'json']));
    const rows = () =>
      Promise.all(
        ['events', 'rejected'].map((table) => queryLake(lake, `SELECT _partition, _offset FROM ${table} ORDER BY ALL`)),
      );
    for (const speed of [10, 20]) await send(speed).then(catchUp);
    const before = await rows();

    await mustRun(['compact', '--lake', lake, ...NO_HISTORY]);
    expect(await catchUp()).toContain('Committed 0 events and 0 rejects');
    expect(await rows()).toEqual(before);
    await send(30);
    expect(await status()).toMatchObject({
      positions: { [`kafka:${name}`]: { offsets: { 0: 4, 1: 4 } } },
      lag: { 0: 2, 1: 2 },
      events: { rows: 4, files: 1, snapshots: 1 },
    });
    expect(await catchUp()).toContain('Committed 2 events and 2 rejects');
    expect(await queryLake(lake, 'SELECT speed, events FROM minutes')).toEqual([{ speed: 20, events: 6 }]);
    expect(await expectQuiet(lake)).toContain('Kafka offsets: 0 stored twice');
  });
});
