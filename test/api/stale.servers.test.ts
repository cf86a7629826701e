import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventsDir } from '../../src/lake/lake.js';
import { Cassandra } from '../../src/live/cassandra/client.js';
import { CassandraStore } from '../../src/live/cassandra/store.js';
import { MAX_WAIT_MS, type Mark } from '../../src/live/mark.js';
import { EVERY_DATE } from '../../src/pipeline/ranges.js';
import { servedJob, startApi } from '../support/api.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, mustRun } from '../support/cli.js';
import { pipelineOf } from '../support/engine.js';
import { tempDir } from '../support/files.js';
import { deleteWithPyIceberg, hasPython } from '../support/python.js';
import { cassandraAddress as address, hasServers } from '../support/servers.js';
import { counts, fleetYaml, inDepot, inside, minuteMs, outside } from './fleet.js';

const minute = (at: number) => ({ fromMs: minuteMs(at), toMs: minuteMs(at + 1) });

/**
 * A job that holds the lake and takes no further step. Cassandra has an uncommitted event in each of three minutes, and
 * with them the vehicle `x`, so an answer shows which store it came from.
 */
async function pausedJob() {
  const name = uniquePipelineName('api');
  const job = await servedJob(fleetYaml(name), address);
  await job.commit([inside('a', 0), inside('a', 1), inside('a', 2)]);
  await job.publish([inside('x', 0), inside('x', 1), inside('x', 2)]);
  await job.pause();
  const { query } = cqlClient();
  const [marks, sink] = [`${name}.fleetlake_marks`, (view: string) => `cassandra:${name}.${view}`];
  /** Saves the mark as a job that is still running would, but for `changed`. */
  const saveMark = async (view: string, changed: Partial<Mark> | undefined) => {
    const [row] = await query(`SELECT mark, writetime(mark) AS at FROM ${marks} WHERE sink = ?`, [sink(view)]);
    const mark = { ...JSON.parse(String(row.mark)), doubted: [], overdue: [], dueSinceMs: Date.now(), ...changed };
    const later = `USING TIMESTAMP ${BigInt(row.at as number) + 1n}`;
    if (!changed) await query(`DELETE FROM ${marks} ${later} WHERE sink = ?`, [sink(view)]);
    else await query(`UPDATE ${marks} ${later} SET mark = ? WHERE sink = ?`, [JSON.stringify(mark), sink(view)]);
  };
  const { pipeline, lakeDir, live } = job;
  return { ...job, sink, saveMark, beside: await startApi({ pipeline, lakeDir, live }) };
}

/** Loads that run to their end as commands, and an API as `fleetlake serve --cassandra` starts it. */
async function loads() {
  const [dir, text] = [tempDir(), fleetYaml(uniquePipelineName('api'))];
  const [file, pipeline, cassandra] = [join(dir, 'fleet.yaml'), await pipelineOf(text), new Cassandra([address])];
  onTestFinished(() => cassandra.close());
  writeFileSync(file, text);
  let inputs = 0;
  async function load(lake: string, events: object[], { isLive }: { isLive: boolean }) {
    const input = join(dir, `${inputs++}.jsonl`);
    writeFileSync(input, events.map((event) => JSON.stringify(event)).join('\n'));
    await mustRun(['stream', file, '--lake', lake, '--input', input, ...(isLive ? ['--cassandra', address] : [])]);
  }
  const serve = (lakeDir: string) => startApi({ pipeline, lakeDir, live: new CassandraStore(cassandra, pipeline) });
  return { lake: join(dir, 'lake'), other: join(dir, 'other'), load, serve };
}

describe.skipIf(!hasServers)('the lake answers in place of Cassandra', () => {
  test('for a window that is overdue or doubted, or unsure in a mark that is old or has no date', async () => {
    const { api, beside, saveMark } = await pausedJob();
    const cases: [Partial<Mark>, unknown[]][] = [
      [{}, [2, 2, 2, 'ok']],
      [{ overdue: [minute(1)] }, [1, 1, 2, 'behind']],
      [{ doubted: [minute(0)] }, [1, 2, 2, 'behind']],
      [{ dueSinceMs: Date.now() - MAX_WAIT_MS - 1 }, [1, 1, 1, 'behind']],
      [{ dueSinceMs: undefined }, [1, 1, 1, 'behind']],
      [{}, [2, 2, 2, 'ok']],
      [{ heldFromMs: minuteMs(2), overdue: [minute(0)] }, [1, 1, 2, 'ok']],
    ];
    for (const [changed, expected] of cases) {
      await saveMark('minute', changed);
      expect([await counts(api), await counts(beside)], JSON.stringify(changed)).toEqual([expected, expected]);
    }
  });

  test('and health in another process tells from the mark how long rows have waited', async () => {
    const { beside, saveMark, sink } = await pausedJob();
    await saveMark('depot', {});
    await saveMark('minute', {});
    expect(await beside.get('health')).toMatchObject({ rows: [{ overdue_sinks: 0 }], warnings: [] });
    await saveMark('depot', {});
    await saveMark('minute', { dueSinceMs: Date.now() - 60_000 });
    const health = await beside.get('health');
    expect(health).toMatchObject({
      rows: [{ overdue_sinks: 1 }],
      sinks: [
        { sink: sink('minute'), overdue: 1, wait_seconds: expect.toSatisfy((seconds) => seconds >= 60) },
        { sink: sink('depot'), overdue: 0 },
      ],
      sources: { live: 'behind' },
    });
    expect(health.warnings).toContainEqual(expect.stringContaining(`${sink('minute')} cannot keep up`));
    expect(await (await fetch(`${beside.url}/metrics`)).text()).toContain(
      `fleetlake_sink_wait_seconds{sink="${sink('minute')}"`,
    );
  });

  test('for a geofence whose job has stalled, or that has no mark', async () => {
    const { api, beside, saveMark } = await pausedJob();
    const cases: [Partial<Mark> | undefined, unknown[]][] = [
      [{}, ['a', 'x', 'ok']],
      [{ dueSinceMs: Date.now() - MAX_WAIT_MS - 1 }, ['a', 'behind']],
      [{ doubted: [EVERY_DATE] }, ['a', 'behind']],
      [undefined, ['a', 'behind']],
    ];
    for (const [changed, expected] of cases) {
      await saveMark('depot', changed);
      expect([await inDepot(api), await inDepot(beside)], JSON.stringify(changed)).toEqual([expected, expected]);
    }
  });

  test('for what a job wrote and did not commit before it died', async () => {
    const { beside, crash } = await pausedJob();
    await crash();
    expect([await counts(beside), await inDepot(beside)]).toEqual([
      [1, 1, 1, 'behind'],
      ['a', 'behind'],
    ]);
  });

  test('once the lake has moved on without it, until a job fills it again', async () => {
    const { lake, load, serve } = await loads();
    await load(lake, [inside('a', 0), inside('b', 1)], { isLive: true });
    const api = await serve(lake);
    expect([await counts(api), await inDepot(api)]).toEqual([
      [1, 1, 'ok'],
      ['a', 'b', 'ok'],
    ]);
    await load(lake, [outside('a', 1), inside('c', 1)], { isLive: false });
    await eventually(async () => expect((await api.get('health')).rows[0].lake_events).toBe(4));
    expect([await counts(api), await inDepot(api)]).toEqual([
      [1, 3, 'behind'],
      ['b', 'c', 'behind'],
    ]);
    await load(lake, [inside('d', 2)], { isLive: true });
    await eventually(async () => expect(await counts(api)).toEqual([1, 3, 1, 'ok']));
    expect(await inDepot(api)).toEqual(['b', 'c', 'd', 'ok']);
  });

  test('for another lake, a copy of the lake, and a lake that does not exist', async () => {
    const { lake, other, load, serve } = await loads();
    await load(lake, [inside('a', 0)], { isLive: true });
    const copy = tempDir();
    cpSync(lake, copy, { recursive: true });
    await load(lake, [inside('b', 0)], { isLive: true });
    await load(copy, [inside('y', 0), inside('z', 0)], { isLive: false });
    await load(other, [inside('q', 0)], { isLive: false });
    const seen = async (dir: string) => {
      const api = await serve(dir);
      return [...(await counts(api)), ...(await inDepot(api))];
    };
    expect(await seen(lake)).toEqual([2, 'ok', 'a', 'b', 'ok']);
    expect(await seen(copy)).toEqual([3, 'behind', 'a', 'y', 'z', 'behind']);
    expect(await seen(other)).toEqual([1, 'behind', 'q', 'behind']);
    expect(await seen(join(tempDir(), 'none'))).toEqual(['ok', 'ok']);
  });

  test.skipIf(!hasPython)('and rows that were read before another engine deleted them are not kept', async () => {
    const { lake, load, serve } = await loads();
    await load(lake, [inside('a', 0), inside('b', 0), inside('a', 1)], { isLive: true });
    const api = await serve(lake);
    expect(await counts(api)).toEqual([2, 1, 'ok']);
    // A whole file goes, so that no file which is added names these minutes.
    await deleteWithPyIceberg(eventsDir(lake), 'true');
    await load(lake, [inside('c', 2)], { isLive: true });
    await eventually(async () => expect((await api.get('health')).rows[0].lake_events).toBe(1));
    expect(await counts(api)).toEqual([1, 'ok']);
  });
});
