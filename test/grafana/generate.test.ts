import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { expandFeeds } from '../../src/formats/gtfs-rt/feed.js';
import { MessageBuffer } from '../../src/formats/messages.js';
import { topicLayout } from '../../src/formats/table.js';
import { rulesOf } from '../../src/grafana/alerts.js';
import { dashboardsOf } from '../../src/grafana/dashboards.js';
import { provisioningFiles } from '../../src/grafana/provisioning.js';
import { bundledPipelines, loadPipeline } from '../../src/run/load-pipeline.js';
import { simulatedBatches } from '../../src/sources/simulator/batches.js';
import { servedJob } from '../support/api.js';
import { mustRun } from '../support/cli.js';
import { batchOf, pipelineOf } from '../support/engine.js';
import { ROOT, tempDir } from '../support/files.js';
import { replay } from './replay.js';

const filesIn = (dir: string) =>
  Object.fromEntries(
    readdirSync(dir, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => join(parentPath, name))
      .map((path) => [relative(dir, path), readFileSync(path, 'utf8')]),
  );

test.each(bundledPipelines())('the committed files of %s are current', async (name) => {
  const advice = `run: fleetlake grafana generate ${name} --out grafana/${name}`;
  expect(filesIn(join(ROOT, 'grafana', name)), advice).toEqual(provisioningFiles(await loadPipeline(name)));
});

test.each(bundledPipelines())('every panel of %s has something to show of simulated events', async (name) => {
  const { pipeline, api, engine, commit } = await servedJob((await loadPipeline(name)).text);
  const isFeed = pipeline.source.format === 'gtfs-rt';
  const buffer = new MessageBuffer();
  let offset = 0;
  for await (const messages of simulatedBatches(pipeline, { count: isFeed ? 40 : 4000 }))
    for (const { timeMs, value } of messages) buffer.add(0, offset++, timeMs, value);
  const batch = { ...batchOf([], offset, topicLayout(pipeline)), messages: buffer.take() };
  await engine.ingest(isFeed ? expandFeeds(batch) : batch);
  await commit();
  const shown = await replay(api.url, pipeline, Date.now());
  // This job reads no topic, and reports no sink.
  expect(Object.keys(shown).filter((panel) => shown[panel].length === 0)).toEqual([
    'health/Lag by partition',
    'health/Sinks',
  ]);
});

test('panels and rules that a pipeline has nothing for are left out', async () => {
  const pipeline = await pipelineOf(`
name: a_pipeline_whose_name_is_too_long_for_a_uid
fields: { event_time: timestamp }
views: { daily: { window: 1d, measures: { events: count(*) } } }`);
  const { live, history, health } = dashboardsOf(pipeline);
  expect(live.panels.map(({ type }) => type)).not.toContain('geomap');
  expect(history.panels.map(({ title }) => title)).toEqual(['Events, from daily', 'Your own SQL']);
  expect(rulesOf(pipeline).map(({ title }) => title)).toEqual(['Stalled job']);
  expect(new Set([live, history, health].map(({ uid }) => uid.slice(0, 40))).size).toBe(3);
  expect(live.links).toMatchObject([{ url: `/d/${history.uid}` }, { url: `/d/${health.uid}` }]);
});

test('the command writes the folder, with a threshold of your own', async () => {
  const out = tempDir();
  await mustRun(['grafana', 'generate', 'speed', '--out', out, '--congestion-below', '33']);
  const files = filesIn(out);
  expect(files).toEqual(provisioningFiles(await loadPipeline('speed'), 33));
  const [, congestion] = parse(files['alerting/fleetlake-speed.yaml']).groups[0].rules;
  expect(congestion.data[1].model.conditions).toEqual([{ evaluator: { type: 'lt', params: [33] } }]);
  expect(files['datasources/fleetlake-speed.yaml']).not.toContain('bearerToken');
  expect(files['datasources-with-token/fleetlake-speed.yaml']).toContain('bearerToken: ${FLEETLAKE_TOKEN}');
});

test('the compose file publishes on loopback only, holds no secret, and mounts what exists', () => {
  const compose = parse(readFileSync(join(ROOT, 'compose.yaml'), 'utf8'), { merge: true });
  const services = Object.values<{ ports?: string[]; environment: object }>(compose.services);
  for (const port of services.flatMap(({ ports }) => ports ?? [])) expect(port).toMatch(/^127\.0\.0\.1:/);
  const secrets = services
    .flatMap(({ environment }) => Object.entries(environment))
    .filter(([name]) => /TOKEN|PASSWORD/.test(name));
  expect(secrets).toHaveLength(3);
  for (const [, value] of secrets) expect(value).toMatch(/^\$\{\w+:\?/);
  const mounted = (compose.services.grafana.volumes as string[]).flatMap(
    (volume) => /^\.\/grafana\/\$\{.*\}\/([\w-]+):/.exec(volume)?.[1] ?? [],
  );
  expect(mounted).toHaveLength(3);
  expect(readdirSync(join(ROOT, 'grafana/traffic'))).toEqual(expect.arrayContaining(mounted));
});
