import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { commit } from '../../src/lake/iceberg/commit.js';
import { openLake } from '../../src/lake/lake.js';
import { bundledPipelines } from '../../src/run/load-pipeline.js';
import { freePort } from '../../src/services/ports.js';
import { expectAnswer } from '../support/austin.js';
import { cliQuery, eventually, mustRun, runCli, startCli } from '../support/cli.js';
import { hasShared, shared, tempDir } from '../support/files.js';
import { project } from '../support/pipeline-file.js';
import { queryLake } from '../support/rows.js';

const YAML = `name: buses
fields: { event_time: { type: timestamp, from: time }, speed: double }
views: { v: { window: 1m, measures: { mean: avg(speed) } } }
`;
const ROW = '{"time": 1714564800, "speed": 5}\n';
const failure = (status: number, message: RegExp) => ({ status, stderr: expect.stringMatching(message) });

test.each(bundledPipelines())('%s runs with no servers, and a signal commits', async (name) => {
  const cwd = tempDir();
  const job = startCli(['stream', ...(name === 'traffic' ? [] : [name]), '--port', '0', '--mqtt-port', '0'], { cwd });
  const url = await job.url();
  expect((await fetch(`${url}/healthz`)).status).toBe(200);
  const lake = join(cwd, 'data/lakes', name);
  const { views } = (await eventually(() => openLake(lake))).pipeline;
  for (const view of views) {
    const live = async () =>
      ((await (await fetch(`${url}/api/v1/views/${view.name}/live`)).json()) as { rows: object[] }).rows;
    await eventually(async () => expect(await live(), view.name).not.toEqual([]));
  }
  const { status, stdout, stderr } = await job.stop(name === 'traffic' ? 'SIGINT' : 'SIGTERM');
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  const { events, rejected } = stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line))
    .at(-1);
  expect({ hasEvents: events > 0, rejected }).toEqual({ hasEvents: true, rejected: 0 });
  expect(await queryLake(lake, 'SELECT count(*) AS events FROM events')).toEqual([{ events }]);
});

test('intake with no Kafka answers once the lake has the event, and sql reads it while the job runs', async () => {
  const { lake, stream } = project(`${YAML}intake: { http: {} }\nlake: { commit_every: 1h }`);
  const job = startCli(stream('--port', '0'));
  expect((await fetch(`${await job.url()}/api/v1/events`, { method: 'POST', body: ROW })).ok).toBe(true);
  expect(await cliQuery(lake, 'SELECT mean FROM v')).toEqual([{ mean: 5 }]);
  expect(await runCli(stream('--input', '-'), { stdin: ROW })).toMatchObject(failure(1, /Another job .* is writing/));
});

test('a mistake stops the job before it makes anything, with status 2 and no stack', async () => {
  const { lake, stream } = project(YAML.replace('avg(speed)', 'avg(sped)'));
  expect(await runCli(stream())).toMatchObject(
    failure(2, /^fleetlake: \S+pipeline.yaml:3:\d+: .*Did you mean "speed"\?\n$/),
  );
  expect(existsSync(lake)).toBe(false);
  for (const args of [
    ['--kafak', 'x'],
    ['--port', 'high'],
    ['--kafka', 'http://x:1'],
    ['--until-end'],
    ['--host', '0.0.0.0'],
  ]) {
    expect((await runCli(project(YAML).stream(...args))).status, args.join(' ')).toBe(2);
  }
});

test('a server that is not there gets one line', async () => {
  const address = `127.0.0.1:${await freePort()}`;
  expect(await runCli(project(YAML).stream('--cassandra', address, '--input', '-'), { stdin: ROW })).toMatchObject(
    failure(1, /^fleetlake: Cassandra at .*--cassandra.*\n$/),
  );
  expect(await runCli(project(YAML).stream('--kafka', address, '--until-end'))).toMatchObject(
    failure(1, /^fleetlake: .*Kafka.*\n$/),
  );
});

test('flags have environment twins, and a lake remembers its pipeline', async () => {
  const { dir, lake, stream } = project(YAML);
  await mustRun(stream('--input', '-'), { stdin: ROW });
  writeFileSync(join(dir, 'more.csv'), 'time,speed\n1714564801,7\n');
  await mustRun(['stream'], {
    env: {
      FLEETLAKE_LAKE: lake,
      FLEETLAKE_INPUT: join(dir, 'more.csv'),
      FLEETLAKE_KAFKA: '',
      FLEETLAKE_UNTIL_END: 'false',
    },
  });
  expect(await queryLake(lake, 'SELECT mean FROM v')).toEqual([{ mean: 6 }]);
});

test('FLEETLAKE_SIMULATE=false turns the simulator off', async () => {
  expect(await runCli(project(YAML).stream(), { env: { FLEETLAKE_SIMULATE: 'false' } })).toMatchObject(
    failure(2, /There is nothing to read/),
  );
});

test('a load in which everything is rejected fails, and a field that never appears is named', async () => {
  const { stdout, ...result } = await runCli(project(YAML).stream('--input', '-'), {
    stdin: '{"time": "soon", "speed_kmh": 5, "z": 1}\n',
  });
  expect(result).toMatchObject(failure(1, /All 1 rows were rejected. Commonest reason: event_time: not a time: soon/));
  expect(stdout).toMatch(/The field speed has not appeared.*Nearest keys: speed_kmh/);
});

test('a lake of a newer format, or of another pipeline, is refused', async () => {
  const { lake, stream } = project(YAML);
  await mustRun(stream('--input', '-'), { stdin: ROW });
  expect(await runCli(['stream', 'traffic', '--lake', lake, '--port', '0'])).toMatchObject(
    failure(2, /holds the pipeline "buses"/),
  );
  await commit((await openLake(lake)).events, () => ({ properties: { 'fleetlake.format-version': '2' } }));
  for (const args of [stream('--input', '-'), ['sql', 'FROM events', '--lake', lake]]) {
    expect(await runCli(args, { stdin: ROW })).toMatchObject(failure(1, /format version 2.*Upgrade/));
  }
});

describe.skipIf(!hasShared)('real data', () => {
  const FEED = shared('data/gtfs-rt/SEQ-VehiclePositions.pb');
  const SPEEDS = 'SELECT count(*) AS events, count(speed) AS speeds, count(latitude) AS positions FROM events';

  test('a year of wind gives its days, across both clock changes', async () => {
    const lake = tempDir();
    const output = await mustRun([
      'stream',
      shared('expected/wind.yaml'),
      '--lake',
      lake,
      '--input',
      shared('data/wind/weather.csv'),
    ]);
    expect(output).toContain('Committed 26,114 events and 1 rejects');
    expectAnswer('wind.wind_daily', await queryLake(lake, 'FROM wind_daily'));
  });

  test('the Queensland feed gives 920 events with no speed, from a file and when it is polled', async () => {
    const [fromFile, polled] = [tempDir(), tempDir()];
    await mustRun(['stream', 'transit', '--lake', fromFile, '--input', FEED]);
    expect(await queryLake(fromFile, SPEEDS)).toEqual([{ events: 920, speeds: 0, positions: 920 }]);

    const server = createServer((_request, response) => response.end(readFileSync(FEED)));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const env = { GTFS_RT_URL: `http://127.0.0.1:${(server.address() as AddressInfo).port}/feed` };
    startCli(['stream', 'transit', '--lake', polled, '--port', '0'], { env });
    await eventually(async () =>
      expect(await queryLake(polled, SPEEDS)).toEqual([{ events: 920, speeds: 0, positions: 920 }]),
    );
  });
});
