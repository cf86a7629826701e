import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventsDir } from '../../src/lake/lake.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, mustRun, startCli } from '../support/cli.js';
import { withAdmin } from '../support/kafka.js';
import { project } from '../support/pipeline-file.js';
import { deleteWithPyIceberg, hasPython } from '../support/python.js';
import { cassandraAddress, hasServers, kafkaAddress } from '../support/servers.js';
import { topicRows } from '../support/topic-rows.js';

const START = Date.UTC(2024, 4, 1, 12);
const at = (seconds: number, more: object) => ({ t: START + seconds * 1000, id: 'a', ...more });
const FIELDS =
  'fields: { event_time: { type: timestamp, from: t }, id: text, route: text, speed: double, lat: double, lon: double }';
const LATEST =
  'outputs: { o: { from: events, cassandra: NAME.latest, key: [id], columns: { id: id, route: route, speed: speed } } }';
const FENCE = `views: { v: { geofence: { entity: id, position: [lat, lon], linger: 1h, places: [{ name: P, latitude: 0, longitude: 0, radius_km: 1 }] } } }
outputs:
  table: { from: v, cassandra: NAME.inside, key: [id], columns: { id: id } }
  topic: { from: v, kafka: NAME-out, key: [id], columns: { id: id } }`;
const COUNTS = `views: { v: { window: 1m, by: [id], measures: { n: count(*) } } }
outputs:
  table: { from: v, cassandra: NAME.counts, key: [id, start], columns: &columns { id: id, start: window_start, n: n } }
  topic: { from: v, kafka: NAME-out, key: [id, start], columns: *columns }`;
const [INSIDE, OUTSIDE] = [
  { lat: 0, lon: 0 },
  { lat: 1, lon: 0 },
];
const [CASSANDRA, BOTH] = [
  ['--cassandra', cassandraAddress],
  ['--cassandra', cassandraAddress, '--kafka', kafkaAddress],
];

function setUp(body: string) {
  const [name, { query }] = [uniquePipelineName('out'), cqlClient()];
  const made = project(`name: ${name}\n${FIELDS}\nintake: { http: {} }\n${body.replaceAll('NAME', name)}`);
  let files = 0;
  async function load(events: object[], flags: string[]) {
    const path = join(made.dir, `${++files}.jsonl`);
    writeFileSync(path, events.map((event) => JSON.stringify(event)).join('\n'));
    await mustRun(made.stream('--input', path, ...flags));
  }
  const rebuild = (flags: string[]) => mustRun(['rebuild', '--lake', made.lake, ...flags]);
  return { ...made, name, query, load, rebuild, table: (table: string) => query(`SELECT * FROM ${name}.${table}`) };
}

describe.skipIf(!hasServers)('outputs', { timeout: 300_000 }, () => {
  test('a cell that becomes NULL is NULL', async () => {
    const { load, table } = setUp(LATEST);
    await load([at(1, { route: 'R1', speed: 50 })], CASSANDRA);
    expect(await table('latest')).toEqual([{ id: 'a', route: 'R1', speed: 50 }]);
    await load([at(2, {})], CASSANDRA);
    expect(await table('latest')).toEqual([{ id: 'a', route: null, speed: null }]);
  });

  test('a key has its newest event after a late one, and when it is rebuilt after a compaction', async () => {
    const { load, table, lake, rebuild, query, name } = setUp(LATEST);
    await load([at(1, { speed: 1 }), at(2, { speed: 2 }), at(3, { speed: 3 })], CASSANDRA);
    await load([at(9, { speed: 9 })], CASSANDRA);
    await load([at(4, { speed: 4 }), at(5, { speed: 5 })], CASSANDRA);
    expect(await table('latest')).toMatchObject([{ speed: 9 }]);
    await mustRun(['compact', '--lake', lake]);
    await query(`TRUNCATE ${name}.latest`);
    await rebuild(CASSANDRA);
    expect(await table('latest')).toMatchObject([{ speed: 9 }]);
  });

  test('a vehicle that left while the outputs were away is deleted, and a row that is not ours stays', async () => {
    const { load, table, name, query } = setUp(FENCE);
    await load([at(1, INSIDE), at(1, { id: 'b', ...INSIDE })], BOTH);
    await query(`INSERT INTO ${name}.inside (id) VALUES ('theirs')`);
    await load([at(2, OUTSIDE)], []);
    await load([at(3, { id: 'c', ...OUTSIDE })], BOTH);
    expect((await table('inside')).map(({ id }) => id).sort()).toEqual(['b', 'theirs']);
    expect(await topicRows(`${name}-out`)).toEqual([{ id: 'b' }]);
  });

  test('rows of events that a killed job never committed are taken back', async () => {
    const { stream, table, name, load } = setUp(`${COUNTS}\nlake: { commit_every: 1h }`);
    await load([at(1, {})], BOTH);
    const job = startCli(stream('--input', '-', ...BOTH), { keepsStdinOpen: true });
    job.child.stdin.write([at(2, {}), at(70, { id: 'lost' })].map((event) => `${JSON.stringify(event)}\n`).join(''));
    await eventually(async () => expect(await table('counts')).toHaveLength(2));
    await eventually(async () => expect(await topicRows(`${name}-out`)).toHaveLength(2));
    await job.stop('SIGKILL');

    await load([at(130, {})], BOTH);
    const expected = [0, 120_000].map((ms) => ({ id: 'a', start: START + ms, n: 1 }));
    expect(await table('counts')).toEqual(expected);
    expect(new Set(await topicRows(`${name}-out`))).toEqual(new Set(expected));
  });

  test.skipIf(!hasPython)('rebuild takes back the rows of events that another engine deleted', async () => {
    const { load, table, name, lake, rebuild } = setUp(COUNTS);
    await load([at(1, {}), at(1, { id: 'b' }), at(70, { id: 'b' })], BOTH);
    await deleteWithPyIceberg(eventsDir(lake), "id = 'b'");
    await rebuild(BOTH);
    const expected = [{ id: 'a', start: START, n: 1 }];
    expect([await table('counts'), await topicRows(`${name}-out`)]).toEqual([expected, expected]);
  });

  test('rows that a renamed output no longer gives go, and verify counts those that it never sent', async () => {
    const { load, table, file, lake, name, query } = setUp(COUNTS);
    await load([at(1, {}), at(1, { id: 'b' })], CASSANDRA);
    writeFileSync(
      file,
      readFileSync(file, 'utf8')
        .replace('  table:', '  renamed:')
        .replace('window: 1m,', `window: 1m, where: "id <> 'b'",`),
    );
    await query(`INSERT INTO ${name}.counts (id, start) VALUES ('theirs', 0)`);
    await load([at(2, {})], CASSANDRA);
    expect((await table('counts')).map(({ id }) => id).sort()).toEqual(['a', 'theirs']);
    expect(await mustRun(['verify', '--lake', lake, ...CASSANDRA])).toContain(
      'it also has 1 row that this lake has no record of sending',
    );
  });

  test('a topic or a table that is deleted is made and filled again, beside a job and between two', async () => {
    const { load, stream, name, table, query } = setUp(COUNTS);
    const [topic, expected] = [`${name}-out`, [{ id: 'a', start: START, n: 1 }]];
    const deleteBoth = async () => {
      await withAdmin((admin) => admin.deleteTopics({ topics: [topic] }));
      await query(`DROP TABLE ${name}.counts`);
    };
    const expectFilled = () =>
      eventually(async () => {
        // Listed first, since asking for a missing topic by name has the broker make it.
        expect(await withAdmin((admin) => admin.listTopics())).toContain(topic);
        expect([await table('counts'), await topicRows(topic)]).toEqual([expected, expected]);
        const resources = [{ type: 2, name: topic, configNames: ['cleanup.policy'] }];
        const described = await withAdmin((admin) => admin.describeConfigs({ resources, includeSynonyms: false }));
        expect(described.resources[0].configEntries[0].configValue).toBe('compact');
      });
    await load([at(1, {})], BOTH);
    await deleteBoth();
    const job = startCli(stream('--port', '0', ...BOTH));
    await expectFilled();
    await deleteBoth();
    await job.logged(/kafka:.* was deleted/);
    await expectFilled();
  });
});
