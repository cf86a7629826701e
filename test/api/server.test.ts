import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { Validator } from '@seriousme/openapi-schema-validator';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { MAX_WAIT_MS } from '../../src/live/mark.js';
import { bundledPipelines, loadPipeline } from '../../src/run/load-pipeline.js';
import type { JobStatus } from '../../src/stream/status.js';
import { drawJob } from '../../src/terminal/job-view.js';
import { apiClient, servedJob, startApi, updatesFrom } from '../support/api.js';
import { eventually, mustRun, runCli, startCli } from '../support/cli.js';
import { tempDir } from '../support/files.js';

const YAML =
  'name: tiny\nfields: { event_time: timestamp, route: text }\nviews: { minute: { window: 1m, by: [route], measures: { n: count(*) } } }';
const EVENT = { event_time: Date.UTC(2024, 0, 1), route: 'r' };

type Paths = Record<string, { get?: { responses: { 200: { content: Record<string, { schema: never }> } } } }>;

test('the description is valid OpenAPI, and the replies fit it', async () => {
  const { api, commit } = await servedJob(YAML);
  await commit([EVENT]);
  const description = await api.get('openapi.json');
  expect(await new Validator().validate(description)).toEqual({ valid: true });
  const paths = Object.entries(description.paths as Paths);
  expect(paths).toHaveLength(13);
  for (const [path, { get }] of paths) {
    const schema = get?.responses[200].content['application/json']?.schema;
    if (!schema) continue;
    const reply = await (await fetch(api.url + path.replace('{view}', 'minute').replace('{key}', 'route'))).json();
    expect(z.fromJSONSchema(schema).safeParse(reply).error, path).toBeUndefined();
  }
});

test.each(bundledPipelines())('%s with no lake yet gives empty rows', async (name) => {
  const pipeline = await loadPipeline(name);
  const api = await startApi({ pipeline, lakeDir: join(tempDir(), 'none') });
  expect(JSON.stringify(await api.get('pipeline'))).not.toMatch(/topic|GTFS_RT|"sql"|"argument"|"where"/);
  expect((await api.get('positions')).rows).toEqual([]);
  expect((await api.get('health')).rows).toMatchObject([
    { state: 'stopped', lake_events: 0, commit_age_seconds: null },
  ]);
  for (const view of pipeline.views) {
    expect((await api.get(`views/${view.name}/live`)).rows).toEqual([]);
    if (view.kind === 'geofence') continue;
    expect((await api.get(`views/${view.name}/keys/${view.by[0].name}`)).rows).toEqual([
      { text: '(all)', value: '(all)' },
    ]);
    for (const path of ['series', 'ranking', ...(view.sizeMs > 3_600_000 ? [] : ['week'])]) {
      for (const { name: measure } of view.measures)
        expect((await api.get(`views/${view.name}/${path}`, { measure })).rows).toEqual([]);
    }
  }
  if (name === 'traffic') expect((await api.sql('FROM speed_1m, events')).rows).toEqual([]);
});

test('updates are pushed as events arrive', async () => {
  const { api, publish } = await servedJob(YAML);
  let expected = 0;
  for await (const { event, data } of updatesFrom(api.url)) {
    expect(event).toBe('update');
    const { views, health } = data as { views: { minute: { rows: { n: number }[] } }; health: { events: number } };
    if ((views.minute.rows[0]?.n ?? 0) !== expected || health.events !== expected) continue;
    if (++expected > 2) break;
    await publish([EVENT]);
  }
  expect(expected).toBe(3);
});

test('metrics give the figures of the job', async () => {
  const { pipeline, lakeDir, commit } = await servedJob(YAML);
  await commit([EVENT, 'broken']);
  const sinks = [{ name: 'memory:minute', isCaughtUp: true, lastWriteMs: 250, waitMs: 1500 }];
  const figures = { events: 9, rejected: 2, duplicates: 0, late: 3, eventsPerSecond: 4.5, lag: { 0: 7, 1: 0 }, sinks };
  const api = await startApi({
    pipeline,
    lakeDir,
    status: () => ({ state: 'running', fastPathShare: 0.75, ...figures }),
  });
  const lines = (await (await fetch(`${api.url}/metrics`)).text()).replace(/,?pipeline="tiny"/g, '').split('\n');
  const wanted = [
    'events_total{} 9',
    'rejected_total{} 2',
    'late_events_total{} 3',
    'events_per_second{} 4.5',
    'fast_path_ratio{} 0.75',
    'lag_records{partition="0"} 7',
    'sink_write_seconds{sink="memory:minute"} 0.25',
    'sink_wait_seconds{sink="memory:minute"} 1.5',
    'lake_rejected{} 1',
  ];
  expect(lines).toEqual(expect.arrayContaining(wanted.map((line) => `fleetlake_${line}`)));
  expect(lines).toContainEqual(expect.stringMatching(/^fleetlake_commit_age_seconds\{\} \d/));
});

test('a sink that cannot keep up is named in health, updates and the terminal, and probes get a warning', async () => {
  const { pipeline, lakeDir, live } = await servedJob(YAML);
  const sink = (name: string, waitMs: number) => ({ name, isCaughtUp: false, lastWriteMs: 5, waitMs });
  const counts = { events: 0, rejected: 0, duplicates: 0, late: 0, eventsPerSecond: 0, lag: {} };
  const status: JobStatus = { state: 'running', ...counts, sinks: [sink('kafka:quick', MAX_WAIT_MS)] };
  const api = await startApi({ pipeline, lakeDir, status: () => status });
  const probe = async () => (await fetch(`${api.url}/healthz`)).json();
  expect(await api.get('health')).toMatchObject({ rows: [{ overdue_sinks: 0 }], warnings: [] });
  expect(await probe()).toEqual({ status: 'ok' });

  status.sinks.push(sink('kafka:slow', 40_000));
  const sinks = [
    { sink: 'kafka:quick', up: 1, wait_seconds: 15, overdue: 0 },
    { sink: 'kafka:slow', up: 1, wait_seconds: 40, overdue: 1 },
  ];
  const warnings = ['kafka:slow cannot keep up: rows have waited 40 s to be written.'];
  expect(await api.get('health')).toMatchObject({ rows: [{ overdue_sinks: 1 }], sinks, warnings });
  expect((await updatesFrom(api.url).next()).value.data).toMatchObject({ sinks, warnings });
  expect(await probe()).toEqual({ status: 'ok', warnings: ['A sink cannot keep up. See /api/v1/health.'] });
  expect((await drawJob(pipeline, status, live)).filter((line) => line.includes('cannot keep up'))).toEqual([
    expect.stringContaining('kafka:slow cannot keep up: rows have waited 40 s'),
  ]);
});

test('serve takes up a lake that appears, and answers from it while Cassandra is down', async () => {
  const notCassandra = createServer((socket) => socket.destroy());
  await once(notCassandra.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void notCassandra.close());
  const dir = tempDir();
  const [lake, file, input] = ['lake', 'tiny.yaml', 'in.jsonl'].map((name) => join(dir, name));
  const server = startCli([
    'serve',
    '--lake',
    lake,
    '--port',
    '0',
    '--cassandra',
    `127.0.0.1:${(notCassandra.address() as AddressInfo).port}`,
  ]);
  const api = apiClient(await server.url());
  expect((await api.get('views/speed_1m/live')).rows).toEqual([]);

  writeFileSync(file, YAML);
  writeFileSync(input, JSON.stringify(EVENT));
  await mustRun(['stream', file, '--lake', lake, '--input', input]);
  const down = { sources: { live: 'down', lake: 'ok' }, warnings: [expect.stringMatching(/live store is down/)] };
  await eventually(async () =>
    expect(await api.get('views/minute/live')).toMatchObject({ rows: [{ route: 'r', n: 1 }], ...down }),
  );
  expect((await api.get('health')).rows).toMatchObject([
    { pipeline: 'tiny', job_up: 0, live_up: 0, lake_events: 1, commit_age_seconds: expect.any(Number) },
  ]);
  expect((await api.sql('SELECT route FROM events')).rows).toEqual([{ route: 'r' }]);
  await updatesFrom(api.url).next();
  expect(await server.stop()).toMatchObject({ status: 0, stderr: '' });
});

test('with a token every route but /healthz needs it, and without one only loopback is served', async () => {
  const args = ['serve', '--lake', join(tempDir(), 'lake'), '--port', '0'];
  expect(await runCli([...args, '--host', '0.0.0.0'])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/FLEETLAKE_TOKEN/),
  });
  const url = await startCli(args, { env: { FLEETLAKE_TOKEN: 'right' } }).url();
  const call = (path: string, token: string, post = path.endsWith('/sql')) =>
    fetch(url + path.replace('{view}', 'speed_1m').replace('{key}', 'route_id'), {
      headers: { authorization: `Bearer ${token}` },
      ...(post && { method: 'POST', body: '{"sql": "SELECT 1"}' }),
    });
  const { paths } = (await (await call('/api/v1/openapi.json', 'right')).json()) as { paths: Paths };
  for (const path of Object.keys(paths)) {
    const statuses = [(await call(path, 'wrong')).status, (await call(path, 'right')).status];
    expect(statuses, path).toEqual([path === '/healthz' ? 200 : 401, 200]);
  }
});
