import { createRequire } from 'node:module';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { Cassandra } from '../../src/live/cassandra/client.js';
import type { EncodedBatch } from '../../src/live/cassandra/encoded-batch.js';
import { destinationsOf } from '../../src/stream/publish/destinations.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, runCli } from '../support/cli.js';
import { openEngine, pipelineOf } from '../support/engine.js';
import { tempDir } from '../support/files.js';
import { project } from '../support/pipeline-file.js';
import { cassandraAddress, hasServers } from '../support/servers.js';

const START = Date.UTC(2024, 4, 1, 12);
const at = (seconds: number, more: object = {}) => ({ t: START + seconds * 1000, id: 'a', ...more });
const FIELDS =
  'fields: { event_time: { type: timestamp, from: t }, id: text, speed: double, lat: double, lon: double }';
const SPEEDS = 'views: { v: { window: 1m, by: [id], measures: { mean: avg(speed), n: count(*) } } }';
const FENCE =
  'views: { v: { geofence: { entity: id, position: [lat, lon], linger: 1m, places: [{ name: P, latitude: 0, longitude: 0, radius_km: 1 }] } } }';
const [INSIDE, OUTSIDE] = [
  { lat: 0, lon: 0 },
  { lat: 1, lon: 0 },
];

function setUp() {
  const [name, dir, cql] = [uniquePipelineName('cql'), tempDir(), cqlClient()];
  const connection = new Cassandra([cassandraAddress]);
  onTestFinished(() => connection.close());
  const yaml = (body: string) => `name: ${name}\n${FIELDS}\n${body.replaceAll('KEYSPACE', name)}`;
  async function start(body: string, lake = dir) {
    const pipeline = await pipelineOf(yaml(body));
    const job = await openEngine(lake, pipeline, (writer) =>
      destinationsOf(pipeline, { cassandra: connection }, writer, silentLog),
    );
    return { ...job, show: (...messages: object[]) => job.send(messages).then(job.catchUp) };
  }
  const keyspace = () =>
    cql.query(`CREATE KEYSPACE ${name} WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}`);
  const select = (columns: string, table = 'v') => cql.query(`SELECT ${columns} FROM ${name}.${table}`);
  return { name, yaml, start, keyspace, select, ...cql };
}

describe.skipIf(!hasServers)('views in Cassandra', { timeout: 200_000 }, () => {
  test.each([1, 7, 500])('500 events of one second count as 500 in batches of %d', async (size) => {
    const { start, select } = setUp();
    const job = await start(SPEEDS);
    for (let sent = 0; sent < 500; sent += size) {
      await job.send(Array.from({ length: Math.min(size, 500 - sent) }, () => at(0)));
      if (sent % 5 === 0) await job.engine.publish();
    }
    await job.catchUp();
    expect(await select('n')).toEqual([{ n: 500 }]);
  });

  test('a revision wins within one millisecond, and across a restart with the clock set back', async () => {
    const { start, select } = setUp();
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now());
    onTestFinished(() => clock.mockRestore());
    let job = await start(SPEEDS);
    await job.show(at(1, { speed: 80 }));
    expect(await select('mean, n')).toEqual([{ mean: 80, n: 1 }]);
    await job.show(at(2, { speed: 40 }));
    expect(await select('mean, n')).toEqual([{ mean: 60, n: 2 }]);

    await job.engine.commit().then(job.crash);
    clock.mockReturnValue(Date.now() - 3_600_000);
    job = await start(SPEEDS);
    await job.show(at(3, { speed: 0 }));
    expect(await select('mean, n')).toEqual([{ mean: 40, n: 3 }]);
  });

  test('5,000 keys change at once, in small batches, each routed to its partition, with few in flight', async () => {
    const { start, select } = setUp();
    const handler = createRequire(import.meta.url)('cassandra-driver/lib/request-handler.js');
    const { send } = handler;
    const seen = { inFlight: 0, mostInFlight: 0, mostRows: 0, partitions: new Set<string>() };
    const spy = vi.spyOn(handler, 'send').mockImplementation((...args: unknown[]) => {
      const { batch } = args[0] as { batch?: EncodedBatch };
      if (!batch) return send(...args);
      seen.mostInFlight = Math.max(seen.mostInFlight, ++seen.inFlight);
      seen.mostRows = Math.max(seen.mostRows, batch.count);
      seen.partitions.add(batch.routingKey.toString('hex'));
      return send(...args).finally(() => seen.inFlight--);
    });
    onTestFinished(() => spy.mockRestore());

    const job = await start(SPEEDS);
    await job.show(...Array.from({ length: 5000 }, (_, id) => at((id % 3) * 3600, { id })));
    expect(await select('count(*) AS rows, sum(n) AS n')).toEqual([{ rows: 5000, n: 5000 }]);
    expect(seen).toMatchObject({ mostInFlight: 32, mostRows: 100 });
    expect([...seen.partitions].sort()).toEqual(
      [0, 1, 2].map((hour) => (START + hour * 3_600_000).toString(16).padStart(16, '0')),
    );
  });

  test('the latest position by event time decides who is inside, until it is older than linger', async () => {
    const { start, select } = setUp();
    const job = await start(FENCE);
    await job.show(at(1, INSIDE));
    expect(await select('id, event_time')).toEqual([{ id: 'a', event_time: START + 1000 }]);
    for (const position of [at(4, OUTSIDE), at(2, INSIDE), at(5, OUTSIDE), at(3, INSIDE)]) {
      await job.show(position);
      expect(await select('id')).toEqual([]);
    }
    await job.show(at(4.5, INSIDE), at(6, { id: 'b', ...INSIDE }), at(66, { id: 'c' }));
    expect(await select('id')).toEqual([{ id: 'b' }]);
    await job.show(at(67, { id: 'c' }));
    expect(await select('id')).toEqual([]);
  });

  test('reads meet no pile of tombstones from missing values, expiry or vehicles that leave', async () => {
    const { start, client, name } = setUp();
    const job = await start(
      `${FENCE.slice(0, -1)}, w: { window: 1s, by: [id], measures: { mean: avg(speed), low: min(speed) } } }\nlive: { keep: 10s }`,
    );
    for (let round = 0; round < 12; round++) {
      const fleet = (step: number, place: object) =>
        Array.from({ length: 200 }, (_, index) => at(2 * round + step, { id: `${round}-${index}`, ...place }));
      await job.show(...fleet(0, INSIDE));
      await job.show(...fleet(1, OUTSIDE));
    }
    const tombstones = async (table: string) => {
      const { info } = await client.execute(`SELECT * FROM ${name}.${table}`, [], { traceQuery: true });
      const trace = await client.metadata.getTrace(info.traceId);
      const counts = trace.events.flatMap(({ activity }) => /(\d+) tombstone cells/.exec(activity)?.[1] ?? []);
      expect(counts).not.toEqual([]);
      return Math.max(...counts.map(Number));
    };
    expect(await tombstones('v')).toBeLessThan(600);
    expect(await tombstones('w')).toBeLessThan(30);
  });

  test('windows older than live.keep go, counted from the newest event, and a late event does not bring one back', async () => {
    const { start, select } = setUp();
    const job = await start(`${SPEEDS}\nlive: { keep: 10m, windows_per_partition: 4 }`);
    const minutes = async () =>
      (await select('window_start')).map((row) => (Number(row.window_start) - START) / 60_000).sort((a, b) => a - b);
    await job.show(...[0, 3, 5, 6, 9].map((minute) => at(minute * 60)));
    expect(await minutes()).toEqual([0, 3, 5, 6, 9]);
    await job.show(at(16.5 * 60), at(0));
    expect(await minutes()).toEqual([6, 9, 16]);
  });

  test('a table follows a changed view, and a new lake leaves nothing of the old one', async () => {
    const { start, select } = setUp();
    let job = await start(SPEEDS);
    await job.show(at(1, { speed: 10 }), at(61, { speed: 20 }));
    await job.engine.commit().then(job.crash);
    const changed = 'views: { v: { window: 1h, measures: { top: max(speed) } } }';
    job = await start(changed);
    await job.catchUp().then(job.crash);
    expect(await select('top')).toEqual([{ top: 20 }]);
    job = await start(changed, tempDir());
    await job.show(at(7200, { speed: 5 }));
    expect(await select('top')).toEqual([{ top: 5 }]);
  });

  test('a table that fleetlake did not make, or that a newer one did, is refused and left alone', async () => {
    const { name, yaml, keyspace, query, select } = setUp();
    await keyspace();
    await query(`CREATE TABLE ${name}.v (k int PRIMARY KEY)`);
    await query(`INSERT INTO ${name}.v (k) VALUES (1)`);
    const load = () =>
      runCli(project(yaml(SPEEDS)).stream('--input', '-', '--cassandra', cassandraAddress), {
        stdin: JSON.stringify(at(1)),
      });
    expect(await load()).toMatchObject({ status: 1, stderr: expect.stringContaining('did not make it') });
    await query(`ALTER TABLE ${name}.v WITH comment = 'fleetlake view, format 3'`);
    expect(await load()).toMatchObject({ status: 1, stderr: expect.stringContaining('Upgrade fleetlake') });
    expect(await select('k')).toEqual([{ k: 1 }]);
  });

  test('a table with no comment is known by its record, and one made in its place is not', async () => {
    const { name, yaml, query, select } = setUp();
    const lake = tempDir();
    const load = (body: string, seconds: number) =>
      runCli(['stream', project(yaml(body)).file, '--lake', lake, '--input', '-', '--cassandra', cassandraAddress], {
        stdin: JSON.stringify(at(seconds)),
      });
    const clearComment = () => query(`ALTER TABLE ${name}.v WITH comment = ''`);
    const [marks, row] = [`${name}.fleetlake_marks`, `sink = 'table:${name}.v'`];
    const changed = SPEEDS.replace('mean: avg', 'top: max');
    await load(SPEEDS, 1);
    const [{ replication }] = await query(
      `SELECT toJson(replication) AS replication FROM system_schema.keyspaces WHERE keyspace_name = '${name}'`,
    );
    expect(JSON.parse(String(replication))).toEqual({
      class: expect.stringContaining('NetworkTopologyStrategy'),
      datacenter1: '1',
    });

    await clearComment();
    expect(await load(SPEEDS, 2)).toMatchObject({ status: 0 });
    expect((await runCli(['verify', '--lake', lake, '--cassandra', cassandraAddress])).stdout).toContain(
      'v: 1 row, no difference',
    );
    expect(await load(changed, 3)).toMatchObject({ status: 0 });
    expect(await select('top, n')).toEqual([{ top: null, n: 3 }]);

    await clearComment();
    const record = JSON.parse(String((await query(`SELECT mark FROM ${marks} WHERE ${row}`))[0].mark));
    // Later than any timestamp that a job has reserved.
    const later = (step: number) => `USING TIMESTAMP ${(Date.now() + step * 3_600_000) * 1000}`;
    await query(`DELETE FROM ${marks} ${later(1)} WHERE ${row}`);
    expect(await load(changed, 4), 'a table older than records').toMatchObject({ status: 0 });
    await query(`UPDATE ${marks} ${later(2)} SET mark = '${JSON.stringify({ ...record, format: 3 })}' WHERE ${row}`);
    expect(await load(changed, 5)).toMatchObject({ status: 1, stderr: expect.stringContaining('Upgrade fleetlake') });
    await query(`DROP TABLE ${name}.v`);
    await query(`CREATE TABLE ${name}.v (k int PRIMARY KEY)`);
    expect(await load(changed, 6)).toMatchObject({ status: 1, stderr: expect.stringContaining('did not make it') });
  });

  test('a store that takes only 30 statements a batch gets every row, and is soon sent no more than that', async () => {
    const { start, select } = setUp();
    const handler = createRequire(import.meta.url)('cassandra-driver/lib/request-handler.js');
    const { send } = handler;
    let refusals = 0;
    const spy = vi.spyOn(handler, 'send').mockImplementation((...args: unknown[]) => {
      if (((args[0] as { batch?: EncodedBatch }).batch?.count ?? 0) <= 30) return send(...args);
      refusals += 1;
      return Promise.reject(new Error('Batches with more than 30 statements are not supported.'));
    });
    onTestFinished(() => spy.mockRestore());
    const job = await start(SPEEDS);
    await job.show(...Array.from({ length: 5000 }, (_, id) => at(0, { id })));
    expect(await select('count(*) AS rows, sum(n) AS n')).toEqual([{ rows: 5000, n: 5000 }]);
    expect(refusals).toSatisfy((count: number) => count > 0 && count <= 32);
  });

  test('a busy key of an output with a short ttl stays readable, and a table with a long grace gets a warning', async () => {
    const { name, yaml, query } = setUp();
    const output = 'outputs: { o: { from: events, cassandra: KEYSPACE.recent, key: [id, event_time], ttl: 1s } }';
    const { stream } = project(yaml(output));
    const load = (stdin: string) => runCli(stream('--input', '-', '--cassandra', cassandraAddress), { stdin });
    const rows = Array.from({ length: 110_000 }, (_, ms) => `${START + ms},a,1,0,0\n`);
    expect(await load(`t,id,speed,lat,lon\n${rows.join('')}`)).toMatchObject({ status: 0 });
    await eventually(async () =>
      expect(await query(`SELECT * FROM ${name}.recent WHERE id = 'a' LIMIT 1`)).toEqual([]),
    );

    expect((await load(JSON.stringify(at(200)))).stdout).not.toContain('gc_grace_seconds');
    await query(`ALTER TABLE ${name}.recent WITH gc_grace_seconds = 864000`);
    expect((await load(JSON.stringify(at(201)))).stdout).toMatch(/tombstones for 10 days.*gc_grace_seconds = 0/);
  });

  test("an output takes an existing table's types, and leaves out only a row that it cannot hold", async () => {
    const { name, yaml, start, keyspace, query, select } = setUp();
    await keyspace();
    await query(
      `CREATE TABLE ${name}.mine (bus text, day date, n int, mean float, label text, own text, PRIMARY KEY (bus, day))`,
    );
    const output = (columns: string, key = 'bus, day') =>
      `${SPEEDS}\noutputs: { o: { from: v, cassandra: KEYSPACE.mine, key: [${key}], ttl: 1h, newest: true, columns: { bus: id, day: window_start::date, ${columns} } } }`;
    const job = await start(output('n: n, mean: mean, label: n'));
    await job.show(at(1, { speed: 7 }), at(1, { id: null }));
    await job.show(at(61), at(62));
    await job.show(at(2, { speed: 9 }));
    expect(await select('bus, n, mean, label', 'mine')).toEqual([{ bus: 'a', n: 2, mean: null, label: '2' }]);
    expect((await select('ttl(n) AS ttl', 'mine'))[0].ttl).toBeGreaterThan(3000);

    for (const [body, message] of [
      [output('meen: mean'), 'Did you mean "mean"'],
      [output('n: id'), 'cannot take text'],
      [output('n: n', 'bus'), 'primary key (bus, day)'],
    ]) {
      const result = await runCli(project(yaml(body)).stream('--input', '-', '--cassandra', cassandraAddress), {
        stdin: JSON.stringify(at(1)),
      });
      expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
    }
  });
});
