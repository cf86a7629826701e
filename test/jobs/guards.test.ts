import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { query, stream as run } from '../../src/index.js';
import { DAY_MS } from '../../src/pipeline/duration.js';
import { cliQuery, eventually, mustRun, runCli, startCli } from '../support/cli.js';
import { pipelineOf } from '../support/engine.js';
import { project } from '../support/pipeline-file.js';
import { queryLake } from '../support/rows.js';

const YAML = `name: buses
fields: { event_time: { type: timestamp, from: time }, speed: double }
views: { v: { window: 1m, measures: { mean: avg(speed) } } }
`;
const INTAKE = 'intake: { http: {} }\n';
const ROW = '{"time": 1714564800, "speed": 5, "fuel": 7}\n';
const COUNT = 'SELECT count(*) AS n FROM events';
const post = (url: string) =>
  eventually(async () => expect((await fetch(`${url}/api/v1/events`, { method: 'POST', body: ROW })).ok).toBe(true));

describe('the simulator', () => {
  test('is refused on a lake of files, unless it is asked for', async () => {
    const { lake, file, stream } = project(YAML);
    await mustRun(stream('--input', '-'), { stdin: ROW });
    expect(await runCli(stream('--port', '0'))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/real events from files.*--simulate/),
    });
    await expect(run(file, { lake, port: 0 })).rejects.toMatchObject({ code: 'usage' });
    expect(await queryLake(lake, COUNT)).toEqual([{ n: 1 }]);
    expect(await mustRun(['status', '--lake', lake])).not.toContain('Simulated');
    await startCli(stream('--port', '0', '--simulate')).logged(/simulated ones are being added/);
  });

  test('is refused on a lake that intake alone has filled', async () => {
    const { stream } = project(`${YAML}${INTAKE}simulate: { devices: 2 }`);
    const job = startCli(stream('--port', '0', '--no-simulate'));
    await post(await job.url());
    await job.stop();
    expect(await runCli(stream('--port', '0'))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/from its intake.*--no-simulate/),
    });
  });

  test('says that its lake is simulated, and real events that join it get a warning', async () => {
    const { lake, stream } = project(`${YAML}${INTAKE}simulate: { devices: 20 }\nlake: { commit_every: 1s }`);
    const job = startCli(stream('--port', '0'));
    await job.logged(/This lake is simulated/);
    await eventually(async () => expect(await queryLake(lake, COUNT)).not.toEqual([{ n: 0 }]));
    await post(await job.url());
    expect(await job.logged(/Real events from intake are joining/)).toMatchObject({ level: 'warn' });
    expect((await job.stop('SIGINT')).status).toBe(0);
    const again = startCli(stream('--port', '0'));
    await again.logged(/This lake is simulated/);
    await again.stop();
    expect(await mustRun(stream('--input', '-'), { stdin: ROW })).toContain('are joining simulated ones');
    expect(await mustRun(['status', '--lake', lake])).toMatch(/Simulated +yes/);
  });
});

test("the library's unknown or mistyped options are errors", async () => {
  const { lake, file } = project(YAML);
  await expect(run(file, { lake, inputs: ['a.csv'] } as object)).rejects.toThrow('"inputs". Did you mean "input"?');
  await expect(run(file, { lake, input: 'a.csv' } as object)).rejects.toThrow('must be a list of strings');
  await expect(query(lake, 'SELECT 1', { asof: '1' } as object)).rejects.toThrow('Did you mean "asOf"?');
});

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
] as const)('a load that %s stops says where, fails, and is listed until it is finished', async (signal, status) => {
  const { lake, dir, stream } = project(`${YAML}lake: { commit_every: 1s }`);
  const [whole, later] = [join(dir, 'whole.json'), join(dir, 'later.json')];
  writeFileSync(whole, ROW + ROW.replace('5,', '6,'));
  writeFileSync(later, ROW.replace('5,', '8,'));
  const job = startCli(stream('--input', '-', later), { keepsStdinOpen: true });
  job.child.stdin.write(ROW);
  await eventually(async () => expect(await queryLake(lake, COUNT)).toEqual([{ n: 1 }]));
  expect(await job.stop(signal)).toMatchObject({
    status,
    stdout: expect.stringMatching(/Stopped in .* after 1 records, with 1 of 2 files not begun/),
  });
  expect(await mustRun(['status', '--lake', lake])).toMatch(/Unfinished +.*, after 1 records/);

  // Under another name, or with nothing left to add.
  await mustRun(stream('--input', signal === 'SIGINT' ? whole : '-'), { stdin: ROW });
  expect(JSON.parse(await mustRun(['status', '--lake', lake, '--format', 'json']))).toMatchObject({
    unfinishedFiles: [],
    inputFiles: 1,
  });
});

describe('a standby', () => {
  async function pair() {
    const made = project(YAML + INTAKE);
    const first = startCli(made.stream('--port', '0'));
    await post(await first.url());
    const standby = startCli(made.stream('--port', '0'));
    await standby.logged(/Standing by/);
    const edit = (from: string, to: string) =>
      writeFileSync(made.file, readFileSync(made.file, 'utf8').replace(from, to));
    const newestUrl = () => [...standby.text('stdout').matchAll(/"url":"([^"]*)"/g)].at(-1)![1];
    return { ...made, first, standby, edit, newestUrl };
  }

  test('takes over with the file as it is then, and waiting behind another pipeline is a warning', async () => {
    const { first, standby, edit, newestUrl, lake, stream } = await pair();
    edit('speed: double', 'speed: double, fuel: double');
    const third = startCli(stream('--port', '0'));
    expect(await third.logged(/another version of the pipeline/)).toMatchObject({ level: 'warn' });
    await third.stop();
    expect(standby.text('stdout')).not.toContain('another version');

    await first.stop();
    await standby.logged(/fuel is a new column/);
    await post(newestUrl());
    expect(await cliQuery(lake, 'SELECT fuel FROM events ORDER BY _offset')).toEqual([{ fuel: null }, { fuel: 7 }]);
  });

  test('goes on with what it has if the file can no longer be used', async () => {
    const { first, standby, edit, newestUrl, lake } = await pair();
    edit('avg(speed)', 'avg(sped)');
    await first.stop();
    expect(await standby.logged(/as it was at its start.*Did you mean/)).toMatchObject({ level: 'warn' });
    await post(newestUrl());
    expect(await queryLake(lake, COUNT)).toEqual([{ n: 2 }]);
  });
});

describe('retention', () => {
  test('is said in words at the start, with what the next compaction drops', async () => {
    const { file, stream } = project(`${YAML}lake: { retention: { events: 6mo }, compact_every: never }`);
    const stdin = [0, 10, 20].map((days) => `{"time": ${Date.now() - days * DAY_MS}, "speed": 1}\n`).join('');
    expect(await mustRun(stream('--input', '-'), { stdin })).toMatch(/"info".*keeps events for 6 months \(180 days\)/);
    writeFileSync(file, readFileSync(file, 'utf8').replace('6mo', '6m'));
    expect(await mustRun(stream('--input', '-'), { stdin })).toMatch(
      /"warn".*keeps events for 6 minutes. The next compaction will drop .*: 2 of the 3 .*is months/,
    );
  });

  test('and live.keep take months and years, and a window does not', async () => {
    const { live, lake } = await pipelineOf(`${YAML}live: { keep: 1mo }\nlake: { retention: { rollups: 2y } }`);
    expect([live.keepMs, lake.retentionMs.rollups]).toEqual([30 * DAY_MS, 730 * DAY_MS]);
    await expect(pipelineOf(YAML.replace('1m,', '1mo,'))).rejects.toThrow('expected a duration');
  });
});

test('a ttl that would expire after 2038 is refused at the start', async () => {
  const { stream } = project(`${YAML}outputs: { o: { from: v, cassandra: k.t, ttl: 5000d } }`);
  expect(await runCli(stream('--input', '-'), { stdin: ROW })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/outputs.o.ttl: .*after 2038/),
  });
});
