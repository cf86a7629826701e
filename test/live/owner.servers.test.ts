import { cpSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { apiClient } from '../support/api.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, mustRun, runCli, startCli } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { project } from '../support/pipeline-file.js';
import { cassandraAddress, hasServers } from '../support/servers.js';

const T = Date.UTC(2024, 4, 1, 12);
const line = (id: string) => `${JSON.stringify({ t: T, id })}\n`;

/** A running job that has put the vehicle `ours` in Cassandra. */
async function runningJob() {
  const [name, { query }] = [uniquePipelineName('owner'), cqlClient()];
  const { file, lake, stream } = project(`name: ${name}
fields: { event_time: { type: timestamp, from: t }, id: text }
views: { v: { window: 1m, by: [id], measures: { n: count(*) } } }
intake: { http: {} }`);
  const job = startCli(stream('--cassandra', cassandraAddress, '--port', '0'));
  const url = await job.url();
  const post = (id: string) =>
    eventually(async () =>
      expect((await fetch(`${url}/api/v1/events`, { method: 'POST', body: line(id) })).ok).toBe(true),
    );
  const ids = async () => (await query(`SELECT id FROM ${name}.v`)).map(({ id }) => id).sort();
  await post('ours');
  await eventually(async () => expect(await ids()).toEqual(['ours']));
  const trial = (dir: string, ...more: string[]) =>
    runCli(['stream', file, '--lake', dir, '--cassandra', cassandraAddress, '--input', '-', ...more], {
      stdin: line('trial'),
    });
  return { name, query, job, lake, stream, api: apiClient(url), post, ids, trial };
}

describe.skipIf(!hasServers)('two lakes that name one keyspace', () => {
  test('a second lake, or a copy, is refused while the first is in use, and let in once it has stopped', async () => {
    const { job, lake, ids, trial, stream } = await runningJob();
    const copy = tempDir();
    cpSync(lake, copy, { recursive: true, filter: (path) => !path.includes('writer.json') });
    for (const dir of [tempDir(), copy]) {
      expect(await trial(dir)).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/is writing to the keyspace .*--take-over/),
      });
    }
    expect(await ids()).toEqual(['ours']);

    await job.stop();
    expect(await trial(copy)).toMatchObject({ status: 0 });
    expect(await ids()).toEqual(['ours', 'trial']);
    // The copy has the same id and a later commit, and still its mark must not vouch for the first lake.
    await mustRun(stream('--cassandra', cassandraAddress, '--input', '-'), { stdin: line('again') });
    expect(await ids()).toEqual(['again', 'ours']);
  });

  test('after --take-over the first job stops writing, says why, and answers from its lake', async () => {
    const { job, ids, trial, post, api } = await runningJob();
    expect(await trial(tempDir(), '--take-over')).toMatchObject({ status: 0 });
    await post('later');
    await job.logged(/has taken over the keyspace.*writes there no more/);
    await eventually(async () => {
      const { rows, sources } = await api.get('views/v/live');
      expect({ ids: rows.map(({ id }) => id), sources }).toEqual({
        ids: ['later', 'ours'],
        sources: { live: 'behind', lake: 'ok' },
      });
    });
    expect((await api.get('health')).rows[0].failing_sinks).toBe(1);
    expect(await ids()).toEqual(['trial']);
  });

  test('a job stops writing when one that claims no keyspace replaces its mark', async () => {
    const { job, name, query, post, ids } = await runningJob();
    const sink = `cassandra:${name}.v`;
    await eventually(async () => {
      const [{ mark }] = await query(`SELECT mark FROM ${name}.fleetlake_marks WHERE sink = '${sink}'`);
      expect(JSON.parse(String(mark)).unsure).toEqual([]);
    });
    await query(
      `INSERT INTO ${name}.fleetlake_marks (sink, mark) VALUES ('${sink}', '{"of":"another","sequence":1,"unsure":[]}')`,
    );
    await job.logged(/has replaced the mark of/);
    await post('later');
    await job.stop();
    expect(await ids()).toEqual(['ours']);
  });

  test('a running job fills a keyspace that was dropped', async () => {
    const { name, query, ids } = await runningJob();
    await query(`DROP KEYSPACE ${name}`);
    await eventually(async () => expect(await ids()).toEqual(['ours']));
  });
});
