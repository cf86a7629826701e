import { describe, expect, test } from 'vitest';
import { eventsDir } from '../../src/lake/lake.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, mustRun, runCli, startCli } from '../support/cli.js';
import { createTopic, produce } from '../support/kafka.js';
import { deleteWithPyIceberg, hasPython } from '../support/python.js';
import { cassandraAddress, hasServers, kafkaAddress } from '../support/servers.js';
import { DAY, message, MINUTE, trips } from '../support/trips.js';

const START = Date.UTC(2024, 5, 1, 12);
const SYSTEMS = ['--cassandra', cassandraAddress, '--kafka', kafkaAddress];

/** The exit status, and the lines about outputs. */
async function verify(lake: string) {
  const { status, stdout, stderr } = await runCli(['verify', '--lake', lake, ...SYSTEMS]);
  return { status, stderr, lines: stdout.split('\n').filter((line) => line.startsWith('output ')) };
}

/** A keyspace of the user's own, with these tables. */
async function keyspaceWith(...tables: string[]) {
  const [keyspace, { query }] = [uniquePipelineName('mine'), cqlClient()];
  await query(`CREATE KEYSPACE ${keyspace} WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}`);
  for (const table of tables) await query(`CREATE TABLE ${keyspace}.${table}`);
  return { keyspace, query };
}

describe.skipIf(!hasServers || !hasPython)('outputs', { timeout: 300_000 }, () => {
  test('a wrong, a missing and a left-over row are named in each kind of output, and rows of others are not', async () => {
    const { keyspace, query } = await keyspaceWith();
    const topic = await createTopic({ name: keyspace });
    const byBus = { key: ['bus'], columns: { bus: 'bus', speed: 'speed' } };
    const outputs = {
      windows: {
        ...{ from: 'minutes', cassandra: `${keyspace}.windows`, key: ['bus', 'minute'] },
        columns: { ...byBus.columns, minute: 'window_start' },
      },
      newest: { from: 'minutes', cassandra: `${keyspace}.newest`, ...byBus },
      latest: { from: 'events', cassandra: `${keyspace}.latest`, ...byBus },
      inside: {
        from: 'depot',
        cassandra: `${keyspace}.inside`,
        key: ['bus'],
        columns: { bus: 'bus', speed: 'distance_km + 10' },
      },
      topic: { from: 'minutes', kafka: topic, ...byBus },
    };
    const { lake, load } = trips({ outputs });
    await load(
      ['a', 'b', 'c', 'd'].map((bus) => ({ timeMs: START, bus })),
      ...SYSTEMS,
    );
    const OTHERS = '; it also has 1 row that this lake has no record of sending';
    const clean = (rows: number, more = '') => ({
      status: 0,
      stderr: '',
      lines: Object.keys(outputs).map((name) => `output ${name}: ${rows} rows, no difference${more}`),
    });
    expect(await verify(lake)).toEqual(clean(4));

    for (const table of ['windows', 'newest', 'latest', 'inside']) {
      const row = (bus: string) => `bus = '${bus}'${table === 'windows' ? ` AND minute = ${START}` : ''}`;
      await query(`UPDATE ${keyspace}.${table} SET speed = 11 WHERE ${row('a')}`);
      await query(`DELETE FROM ${keyspace}.${table} WHERE ${row('b')}`);
      await query(`UPDATE ${keyspace}.${table} SET speed = 1 WHERE ${row('not ours')}`);
    }
    await produce(topic, [
      { key: '{"bus":"a"}', value: '{"bus":"a","speed":11}' },
      { key: '{"bus":"b"}', value: null },
      { key: 'not ours', value: 'not JSON' },
      { value: 'no key' },
    ]);
    await deleteWithPyIceberg(eventsDir(lake), `bus = 'c'`);

    const { status, stderr, lines } = await verify(lake);
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining('If an output is only behind') });
    for (const name of Object.keys(outputs)) {
      const row = (bus: string) =>
        `output ${name} bus="${bus}"${name === 'windows' ? ' minute="2024-06-01T12:00:00.000Z"' : ''}`;
      expect(lines.filter((line) => line.startsWith(`output ${name}`))).toEqual([
        `${row('a')}: speed is 11, and the events give 10`,
        `${row('b')}: the row is missing, and the events give speed=10`,
        `${row('c')}: an extra row, with speed=10`,
        `output ${name}: 3 rows, 1 missing row, 1 extra row, 1 wrong cell${OTHERS}`,
      ]);
    }

    await mustRun(['rebuild', '--lake', lake, ...SYSTEMS]);
    expect(await verify(lake)).toEqual(clean(3, OTHERS));
  });

  test('converted values, rows that a table cannot hold, and rows that are too old or have expired are no difference', async () => {
    const { keyspace, query } = await keyspaceWith(
      `typed (bus text, day date, small tinyint, third float, exact decimal, big varint, word text, id uuid, host inet,
        at bigint, PRIMARY KEY (bus, day))`,
    );
    const columns = {
      ...{ bus: 'bus', day: `strftime(window_start, '%Y-%m-%d')`, small: 'fast', third: 'fast / 3', exact: 'fast / 7' },
      ...{ big: 'events', word: 'window_start', id: 'md5(bus)::UUID::VARCHAR', host: `'::0001'`, at: 'window_end' },
    };
    const byBus = { from: 'minutes', key: ['bus'], columns: { bus: 'bus', speed: 'speed' } };
    const outputs = {
      typed: { from: 'days', cassandra: `${keyspace}.typed`, key: ['bus', 'day'], columns },
      newest: { ...byBus, cassandra: `${keyspace}.newest` },
      brief: { ...byBus, cassandra: `${keyspace}.brief`, ttl: '1s' },
    };
    const { lake, load } = trips({ outputs, live: { keep: '1h' } });
    await load([{ timeMs: START - 2 * DAY, bus: 'old' }], ...SYSTEMS);
    const buses = [{ bus: 'a', speed: 10.6 }, { bus: 'fast', speed: 150 }, { bus: '' }, { bus: null }];
    await load(
      buses.map((bus) => ({ timeMs: START, ...bus })),
      ...SYSTEMS,
    );
    await eventually(async () => expect(await query(`SELECT bus FROM ${keyspace}.brief`)).toEqual([]));
    expect(await query(`SELECT bus FROM ${keyspace}.newest`)).toHaveLength(3);
    expect(await verify(lake)).toEqual({
      status: 0,
      stderr: '',
      lines: ['typed', 'newest', 'brief'].map((name) => `output ${name}: 2 rows, no difference`),
    });
  });

  test('rows whose events retention has dropped are no difference', async () => {
    const keyspace = uniquePipelineName('mine');
    const outputs = {
      table: { from: 'minutes', cassandra: `${keyspace}.minutes` },
      topic: { from: 'minutes', kafka: keyspace },
    };
    const { lake, load, compact } = trips({ outputs, lake: { retention: { events: '30d' } } });
    await load([{ timeMs: START }, { timeMs: Date.now() - DAY }], ...SYSTEMS);
    expect((await compact()).events.after.rows).toBe(1);
    expect(await cqlClient().query(`SELECT bus FROM ${keyspace}.minutes`)).toHaveLength(2);
    expect(await verify(lake)).toMatchObject({
      status: 0,
      lines: ['output table: 1 row, no difference', 'output topic: 1 row, no difference'],
    });
  });

  test('beside a job, what it has yet to commit is in flight', async () => {
    const keyspace = uniquePipelineName('mine');
    const outputs = {
      table: { from: 'minutes', cassandra: `${keyspace}.minutes` },
      topic: { from: 'minutes', kafka: keyspace },
    };
    const { name, lake, file, load } = trips({ outputs, lake: { commit_every: '1h' } });
    await load([{ timeMs: START }], ...SYSTEMS);
    await produce(await createTopic({ name }), [message({ timeMs: START + MINUTE })]);
    await startCli(['stream', file, '--lake', lake, ...SYSTEMS, '--port', '0']).url();
    await eventually(async () => {
      expect(await verify(lake)).toMatchObject({
        status: 0,
        lines: ['table', 'topic'].map(
          (output) => `output ${output}: 1 row, no difference; 1 row in flight, not compared`,
        ),
      });
    }, 120_000);
  });
});
