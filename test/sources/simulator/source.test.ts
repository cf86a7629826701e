import { afterEach, expect, test, vi } from 'vitest';
import { messageAt } from '../../../src/formats/messages.js';
import { simulatorSource } from '../../../src/sources/simulator/source.js';
import type { Batch } from '../../../src/formats/batch.js';
import { pipelineOf } from '../intake/support.js';

const pipeline = await pipelineOf('fields: { id: text }\nsimulate: { devices: 10, every: 1s, late: { fraction: 0 } }');
const NOW_MS = Date.UTC(2026, 0, 1);
const setClock = (nowMs: number) => vi.spyOn(Date, 'now').mockReturnValue(nowMs);
afterEach(() => vi.restoreAllMocks());

test('a fresh lake gets five minutes of history, and then only what the clock allows', async () => {
  setClock(NOW_MS);
  const source = await simulatorSource({ pipeline })({});
  const history = (await source.next(1000)) as Batch;
  expect(history).toMatchObject({ source: 'simulator', backlog: false, messages: { count: 3001 } });
  expect([history.messages.timesMs[0], history.messages.timesMs.at(-1)]).toEqual([NOW_MS - 300_000, NOW_MS]);
  expect(await source.next(5)).toBe('idle');
  setClock(NOW_MS + 1000);
  expect(await source.next(1000)).toMatchObject({ messages: { count: 10 }, positions: { 'simulator:offset': 3011 } });
});

test('a restart goes on from the stored offset, with no history, at the rate asked for', async () => {
  setClock(NOW_MS);
  const source = await simulatorSource({ pipeline, ratePerSecond: 2500 })({ 'simulator:offset': 77 });
  setClock(NOW_MS + 1999);
  const { messages } = (await source.next(1000)) as Batch;
  expect([messages.count, messages.offsets[0], messages.timesMs[0]]).toEqual([5000, 77, NOW_MS]);
});

test('a feed reaches the job as JSON for each vehicle', async () => {
  const feed = await pipelineOf('source: { format: gtfs-rt }\nfields: { id: text }');
  const batch = (await (await simulatorSource({ pipeline: feed })({})).next(1000)) as Batch;
  expect(batch).toMatchObject({ layout: { format: 'json' }, faults: [] });
  expect(JSON.parse(messageAt(batch.messages, 0).toString())).toHaveProperty('vehicle.position.latitude');
});
