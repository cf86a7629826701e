import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { rulesOf, type Threshold } from '../../src/grafana/alerts.js';
import { dashboardsOf } from '../../src/grafana/dashboards.js';
import type { Target } from '../../src/grafana/targets.js';
import { loadPipeline } from '../../src/run/load-pipeline.js';
import { startApi } from '../support/api.js';
import { runCli } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { runTarget } from './infinity.js';

const TOKEN = { FLEETLAKE_GRAFANA_TOKEN: 'test-token' };
const LOGINS = ['Bearer test-token', `Basic ${btoa('admin:test-password')}`];

/** A stand-in for the four routes of Grafana that the command uses, in front of the real API. */
async function standIn() {
  const pipeline = await loadPipeline('traffic');
  const api = await startApi({ pipeline, lakeDir: tempDir() });
  const [dashboards, rules] = [dashboardsOf(pipeline), rulesOf(pipeline)];
  const query = async ({ from, to, queries }: { from: string; to: string; queries: (Target | Threshold)[] }) => {
    const results: Record<string, object> = {};
    for (const each of queries) {
      const range = { fromMs: Number(from), toMs: Number(to) };
      results[each.refId] = await (each.type === 'json' ? runTarget(api.url, each, range) : Promise.resolve([])).then(
        (fields) => ({ frames: [{ data: { values: fields.map(({ values }) => values) } }] }),
        (error: Error) => ({ error: error.message }),
      );
    }
    return { results };
  };
  const find = (path: string) => {
    if (path === '/api/datasources/uid/fleetlake-traffic/health') return { status: 'OK' };
    const dashboard = Object.values(dashboards).find(({ uid }) => path === `/api/dashboards/uid/${uid}`);
    return dashboard ? { dashboard } : rules.find(({ uid }) => path === `/api/v1/provisioning/alert-rules/${uid}`);
  };
  const server = createServer((request, response) => {
    const send = (status: number, body: object) => void response.writeHead(status).end(JSON.stringify(body));
    if (!LOGINS.includes(request.headers.authorization ?? '')) return send(401, { message: 'Unauthorized' });
    if (request.url !== '/api/ds/query') return find(request.url!) ? send(200, find(request.url!)!) : send(404, {});
    void json(request)
      .then((body) => query(body as never))
      .then((reply) => send(Object.values(reply.results).some((result) => 'error' in result) ? 400 : 200, reply));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const check = (env: Record<string, string>, at = url) => runCli(['grafana', 'check', '--url', at], { env });
  return { dashboards, rules, server, url, check };
}

test('there is a line for the data source and for each variable, panel and alert', async () => {
  const { dashboards, check } = await standIn();
  const { status, stdout } = await check(TOKEN);
  const parts = Object.values(dashboards).flatMap(({ panels, templating }) => [
    ...panels,
    ...templating.list.filter(({ type }) => type === 'query'),
  ]);
  expect(status, stdout).toBe(0);
  expect(stdout.match(/^ok /gm)).toHaveLength(1 + parts.length + 2);
  expect(stdout).toContain('ok    Traffic: Live / variable key_route_id: 1 row\n');
  expect(stdout).toContain('ok    alert Congestion: no rows\n');
});

test('a broken panel, a missing dashboard and a missing rule each fail', async () => {
  const { dashboards, rules, check } = await standIn();
  dashboards.live.panels[0].targets[0].url = '/api/v1/views/gone/ranking';
  dashboards.health.uid = 'other';
  rules.pop();
  const { status, stdout, stderr } = await check({ FLEETLAKE_GRAFANA_PASSWORD: 'test-password' });
  expect(status).toBe(1);
  expect(stdout.match(/^FAIL.*/gm)).toEqual([
    expect.stringContaining('Traffic: Live / Average speed: query A: status 404'),
    expect.stringMatching(/dashboard Traffic: Job health: status 404.*Copy the generated dashboards/),
    expect.stringMatching(/alert Congestion: status 404.*Copy the generated alerting/),
  ]);
  expect(stderr).toMatch(/3 of \d+ checks failed/);
});

test('no login, a login in the address, and no server each say what to do', async () => {
  const { server, url, check } = await standIn();
  expect(await check({})).toMatchObject({ status: 1, stderr: expect.stringContaining('FLEETLAKE_GRAFANA_TOKEN') });
  const inAddress = await check({}, url.replace('//', '//admin:test-password@'));
  expect(inAddress.status).toBe(2);
  expect(inAddress.stderr).not.toContain('test-password');
  server.close().closeAllConnections();
  expect(await check(TOKEN)).toMatchObject({ status: 1, stderr: expect.stringContaining('Is Grafana running there?') });
});
