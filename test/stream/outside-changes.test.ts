import { expect, test } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { commit } from '../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../src/lake/iceberg/files.js';
import { PROPERTY } from '../../src/lake/properties.js';
import { MemoryStore } from '../../src/live/memory.js';
import { destinationsOf } from '../../src/stream/publish/destinations.js';
import { openEngine, pipelineOf } from '../support/engine.js';
import { tempDir } from '../support/files.js';
import { plain, queryLake } from '../support/rows.js';

const MIDNIGHT = Date.UTC(2024, 4, 2);
const at = (...seconds: number[]) => seconds.map((second) => ({ event_time: MIDNIGHT + second * 1000 }));

async function start(more: string) {
  const [dir, memory, warnings] = [tempDir(), new MemoryStore(), [] as string[]];
  const pipeline = await pipelineOf(`name: t\nfields: { event_time: timestamp }\n${more}`);
  const log = { ...silentLog, warn: (_details: object, message: string) => void warnings.push(message) };
  const job = await openEngine(dir, pipeline, (writer) => destinationsOf(pipeline, { memory }, writer, log), log);
  const live = async () => (await job.catchUp(), (await memory.rows('v')).map(plain));
  return { ...job, dir, live, warnings };
}

test('an event that retention turns away after it was folded is in no window', async () => {
  const { send, live, writer, engine, dir } = await start(
    'views: { v: { window: { size: 2m, every: 1m }, measures: { n: count(*) } } }',
  );
  await send(at(-10, 10));
  expect((await live()).map(({ n }) => n)).toEqual([1, 2, 1]);
  await commit(writer.lake.events, () => ({ properties: { [PROPERTY.closedBefore]: `${MIDNIGHT}` } }));
  await engine.commit();
  expect(await queryLake(dir, 'SELECT count(*) AS n FROM rejected')).toEqual([{ n: 1 }]);
  expect((await live()).map(({ n }) => n)).toEqual([1, 1]);
  expect(await live()).toEqual(await queryLake(dir, 'FROM v ORDER BY 1'));
});

test('dedupe takes an event again once another engine has removed its first copy', async () => {
  const { send, live, writer, engine } = await start(
    'dedupe: [event_time]\nviews: { v: { window: 1m, measures: { n: count(*) } } }',
  );
  await send(at(1, 2));
  await engine.commit();
  await commit(writer.lake.events, async (current) => ({ remove: await listDataFiles(current) }));
  await writer.eventFiles();
  expect(await live()).toEqual([]);
  await send(at(1, 1));
  expect(await live()).toMatchObject([{ n: 1 }]);
});

test.for<[string, number[], number]>([
  ['one a month after the rest', [30 * 86_400], 1],
  ['one just after them', [2000], 0],
  ['a new day of many', Array.from({ length: 150 }, (_, second) => 30 * 86_400 + second), 0],
])('the warning of a stray time: %s', async ([, seconds, expected]) => {
  const { send, engine, warnings } = await start(
    'live: { keep: 1h }\nviews: { v: { window: 1m, measures: { n: count(*) } } }',
  );
  await send(at(...Array(1000).keys(), ...seconds));
  await engine.commit();
  expect(warnings).toHaveLength(expected);
});

test('a job whose newest event is ahead of the clock still catches up', async () => {
  const fence =
    'geofence: { entity: id, position: [lat, lat], places: [{ name: P, latitude: 0, longitude: 0, radius_km: 1 }] }';
  const { send, live } = await start(`derive: { id: 1, lat: 0 }\nviews: { v: { ${fence} } }`);
  await send([{ event_time: Date.now() + 600_000 }]);
  expect(await live()).toMatchObject([{ place: 'P', id: 1 }]);
});
