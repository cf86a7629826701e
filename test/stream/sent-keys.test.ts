import { expect, test } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { commit } from '../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../src/lake/iceberg/files.js';
import { eventsDir, requireTable } from '../../src/lake/lake.js';
import { compactLake } from '../../src/lake/maintenance/compact-lake.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../src/pipeline/duration.js';
import { outputKeepMs } from '../../src/stream/publish/destinations.js';
import { openEngine, pipelineOf } from '../support/engine.js';
import { tempDir } from '../support/files.js';
import { LastingSink } from '../support/lasting-sink.js';
import { expectSameRows } from '../support/rows.js';

const START = Math.floor(Date.now() / DAY_MS) * DAY_MS - DAY_MS;
const at = (ms: number, id: string, speed = 1) => ({ event_time: START + ms, id, speed });
const VIEW = 'views: { v: { window: 1m, by: [id], measures: { n: count(*) } } }';
const NEWEST = `${VIEW}\noutputs: { o: { from: v, cassandra: a.b, key: [id], columns: { id: id, start: window_start, n: n } } }`;
const eventsBy = (key: string, more = '') =>
  `outputs: { o: { from: events, cassandra: a.b, key: [${key}], ${more} columns: { id: id, at: event_time, speed: speed } } }`;

/** Each `run` is a job of its own, which commits each of its loads and catches up. */
function setUp(key: string[]) {
  const [dir, sink] = [tempDir(), new LastingSink('o', key, false)];
  async function run(body: string, loads: object[][], hasOutput = true) {
    const pipeline = await pipelineOf(`name: t\nfields: { event_time: timestamp, id: text, speed: double }\n${body}`);
    const [output] = pipeline.outputs;
    const job = await openEngine(dir, pipeline, () =>
      hasOutput ? [{ view: output.view, output, sink, keepMs: outputKeepMs(output, pipeline) }] : [],
    );
    await job.catchUp();
    for (const load of loads)
      await job
        .send(load)
        .then(() => job.engine.commit())
        .then(job.catchUp);
    await job.crash();
    return [...sink.rows.values()];
  }
  return { dir, run };
}

test.for([
  ['a window', NEWEST],
  ['the events', eventsBy('id')],
])('a key goes with its newest event if retention has the older ones: %s', async ([, body]) => {
  const { dir, run } = setUp(['id']);
  const kept = `${body}\nlake: { retention: { events: 10d } }`;
  expect(await run(kept, [[at(-20 * DAY_MS, 'x')], [at(0, 'x', 999)]])).toHaveLength(1);
  await compactLake(dir, { log: silentLog });
  await commit(await requireTable(eventsDir(dir)), async (current) => ({ remove: await listDataFiles(current) }));
  expect(await run(kept, [])).toEqual([]);
});

test.for(['window_end', 'epoch(window_end)'])(
  'a key of %s keeps its row when the size of the window changes',
  async (end) => {
    const { run } = setUp(['id', 'until']);
    const body = (size: string) =>
      `${VIEW.replace('1m', size)}\noutputs: { o: { from: v, cassandra: a.b, key: [id, until], columns: { id: id, until: ${end}, n: n } } }`;
    const minutes = Array.from({ length: 240 }, (_, minute) => at(minute * MINUTE_MS, 'x'));
    expectSameRows(await run(body('1h'), [minutes]), Array(4).fill({ n: 60 }));
    expectSameRows(await run(body('1m'), []), Array(240).fill({ n: 1 }));
    expectSameRows(await run(body('1h'), []), Array(4).fill({ n: 60 }));
  },
);

test('a row that is older than live.keep stays right', async () => {
  const { run } = setUp(['id']);
  const loads = [
    [at(0, 'x'), at(0, 'y')],
    [at(1000, 'x'), at(5 * MINUTE_MS, 'y'), at(HOUR_MS, 'z')],
  ];
  expectSameRows(await run(`${NEWEST}\nlive: { keep: 10m }`, loads), [
    { id: 'x', start: START, n: 2 },
    { id: 'y', start: START + 5 * MINUTE_MS, n: 1 },
    { id: 'z', start: START + HOUR_MS, n: 1 },
  ]);
});

test('of two times in one millisecond, which are one key, the later stands', async () => {
  const { run } = setUp(['id', 'at']);
  const event = (micros: number) => ({ event_time: `2024-05-01T12:00:00.000${micros}Z`, id: 'x', speed: micros });
  expectSameRows(await run(eventsBy('id, at'), [[event(900)], [event(100)]]), [{ speed: 900 }]);
});

test('a late event does not stand in for a newer one that was too old for the ttl', async () => {
  const { run } = setUp(['id']);
  const body = eventsBy('id', 'ttl: 1h,');
  await run(body, [[at(MINUTE_MS, 'x', 2), at(5 * HOUR_MS, 'y', 3)]], false);
  expectSameRows(await run(body, [[at(0, 'x', 1)]]), [{ id: 'y', speed: 3 }]);
});

test('keys that have left memory for the files, and have been merged there, still rank and still go', async () => {
  const { dir, run } = setUp(['id']);
  const fleet = (ms: number, size: number, speed: number) =>
    Array.from({ length: size }, (_, id) => at(ms + id, `v${id}`, speed));
  const small = Array.from({ length: 18 }, (_, round) => fleet(2 * HOUR_MS + round * 1000, 3, 3));
  await run(eventsBy('id'), [fleet(HOUR_MS, 110_000, 2), ...small]);
  const speeds = (rows: Record<string, unknown>[]) =>
    [1, 2, 3].map((speed) => rows.filter((row) => row.speed === speed).length);
  expect(speeds(await run(eventsBy('id'), [fleet(0, 1000, 1)]))).toEqual([0, 109_997, 3]);

  await commit(await requireTable(eventsDir(dir)), async (current) => ({
    remove: (await listDataFiles(current)).slice(0, -1),
  }));
  expect(speeds(await run(eventsBy('id'), []))).toEqual([1000, 0, 0]);
});

test('a geofence output with no keys on record loses those who were inside by the lake, once they leave', async () => {
  const pipeline = await pipelineOf(`name: t
fields: { event_time: timestamp, id: text, speed: double }
views: { v: { geofence: { entity: id, position: [speed, speed], places: [{ name: P, latitude: 0, longitude: 0, radius_km: 1 }] } } }
outputs: { o: { from: v, kafka: t, key: [id], columns: { id: id } } }`);
  const [dir, sink, [output]] = [tempDir(), new LastingSink('o', ['id'], false), pipeline.outputs];
  const before = await openEngine(dir, pipeline);
  await before
    .send([at(0, 'x', 0)])
    .then(() => before.engine.commit())
    .then(before.crash);
  sink.rows.set('["x"]', { id: 'x' });

  const job = await openEngine(dir, pipeline, () => [{ view: output.view, output, sink }]);
  await job.send([at(1000, 'x', 50)]).then(job.catchUp);
  expect([...sink.rows.values()]).toEqual([]);
});

test('a copy with a ttl gets every event of its first load, even if that is committed before its first write', async () => {
  const pipeline = await pipelineOf(
    `name: t\nfields: { event_time: timestamp, id: text, speed: double }\n${eventsBy('id, at', 'ttl: 1h,')}`,
  );
  const [sink, [output]] = [new LastingSink('o', ['id', 'at'], false), pipeline.outputs];
  const job = await openEngine(tempDir(), pipeline, () => [{ output, sink, keepMs: outputKeepMs(output, pipeline) }]);
  await job.engine.publish().then(job.settled);
  await job.send([at(0, 'x'), at(5 * HOUR_MS, 'x')]);
  await job.engine.commit().then(job.catchUp);
  expect(sink.rows.size).toBe(2);
});
