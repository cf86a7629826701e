import { expect, onTestFinished, test, vi } from 'vitest';
import { openLake } from '../../src/lake/lake.js';
import type { LiveStore } from '../../src/live/store.js';
import { holds } from '../../src/pipeline/ranges.js';
import { servedJob, startApi, type Reply } from '../support/api.js';
import { eventually } from '../support/cli.js';

const T0 = Date.UTC(2024, 2, 9, 12);
const YAML = `
name: small
timezone: America/New_York
fields: { event_time: timestamp, id: text, route: text, lane: integer, speed: double, lat: double, lon: double }
views:
  minute:
    window: 1m
    by: [route, lane]
    measures: { mean: avg(speed), events: count(*), median: 'percentile(speed, 0.5)', latest: last(speed), top: max(speed) }
  bare: { window: 1m, measures: { mean: avg(speed) } }
  sliding: { window: { size: 30s, every: 10s }, by: [route], measures: { events: count(*), ids: count(distinct id) } }
  uneven: { window: { size: 25s, every: 10s }, measures: { events: count(*) } }
  fence:
    geofence: { entity: id, position: [lat, lon], linger: 1m, places: [{ name: Here, latitude: 10, longitude: 20, radius_km: 5 }] }`;

const event = (second: number, more: object = {}) => ({
  event_time: T0 + second * 1000,
  id: 'a',
  route: 'r',
  lane: 1,
  ...more,
});
const values = ({ rows, combine }: Reply) => [combine, ...rows.map(({ value }) => value)];

test('an average is weighted by the values in it, not by the events', async () => {
  const { api, commit } = await servedJob(YAML);
  await commit([event(0, { speed: 10 }), event(1), event(2), event(3)]);
  await commit([event(60, { speed: 40 }), event(61, { speed: 70 })]);
  await commit([event(120)]);
  const ranking = await api.get('views/minute/ranking');
  expect([values(ranking), ranking.rows[0].count]).toEqual([['weighted', 40], 3]);
  expect(values(await api.get('views/bare/ranking'))).toEqual(['weighted', 40]);
  expect(values(await api.get('views/minute/series', { last: '5m' }))).toEqual(['window', 10, 55]);
});

test('what cannot be merged is recomputed from events, or is named a peak while there are none', async () => {
  const { api, commit, publish } = await servedJob(YAML);
  await publish([
    ...[1, 2, 3, 4].map((speed) => event(speed, { speed })),
    event(60, { speed: 100, route: 's', id: 'b' }),
    event(61, { speed: 7 }),
  ]);
  const whole = async (view: string, measure: string) =>
    values(await api.get(`views/${view}/ranking`, { measure, by: '' }));
  expect(await whole('minute', 'median')).toEqual(['peak_of_one_group', 100]);
  expect(await whole('minute', 'mean')).toEqual(['weighted_by_events', 19.5]);
  expect(await whole('uneven', 'events')).toEqual(['peak', 4]);
  await commit();
  expect(await whole('minute', 'median')).toEqual(['events', 3]);
  expect(await whole('minute', 'latest')).toEqual(['events', 7]);
  expect(await whole('minute', 'top')).toEqual(['max', 100]);
  expect(await whole('sliding', 'events')).toEqual(['sum', 6]);
  expect(await whole('sliding', 'ids')).toEqual(['events', 2]);
  expect(await whole('uneven', 'events')).toEqual(['events', 6]);
  expect(values(await api.get('views/minute/ranking', { measure: 'latest' }))).toEqual(['last', 100, 7]);
  expect(values(await api.get('views/sliding/series', { measure: 'ids', by: '', from: T0 + 40_000 }))).toEqual([
    'events',
    2,
    2,
    2,
  ]);
});

test('day buckets follow the zone through a change of the clocks', async () => {
  const { api, commit } = await servedJob(YAML);
  await commit(Array.from({ length: 48 }, (_, hour) => event(hour * 3600)));
  for (const [measure, counts] of [
    ['events', [17, 23, 8]],
    ['ids', [1, 1, 1]],
  ] as const) {
    const { rows } = await api.get('views/sliding/series', { measure, from: T0, points: 3 });
    expect(rows.map(({ time }) => new Date(Number(time)).toISOString().slice(5, 13))).toEqual([
      '03-09T05',
      '03-10T05',
      '03-11T04',
    ]);
    expect(rows.map(({ value }) => value)).toEqual(counts);
  }
});

test('current values are the newest windows of full length, or the newest closed ones', async () => {
  const { api, publish } = await servedJob(YAML);
  await publish([event(5, { route: null }), event(35), event(45), event(55), event(62)]);
  const seen = async (view: string, query = {}) =>
    (await api.get(`views/${view}/live`, query)).rows.map((row) => [
      row.series,
      (Number(row.window_start) - T0) / 1000,
      row.events,
      row.closed,
    ]);
  expect(await seen('sliding')).toEqual([
    ['(none)', -20, 1, true],
    ['r', 40, 3, false],
  ]);
  expect(await seen('sliding', { closed: true, 'key.route': 'r' })).toEqual([['r', 30, 3, true]]);
  expect(await seen('minute', { 'key.route': '(none)', 'key.lane': '01' })).toEqual([['(none) · 1', 0, 1, true]]);
  expect(await seen('minute', { within: '1s' })).toEqual([['r · 1', 60, 1, false]]);
});

test('who is inside has coordinates from the first commit on, with or without a live store', async () => {
  const { api, publish, commit, pipeline, lakeDir } = await servedJob(YAML);
  await publish([event(0, { lat: 10.01, lon: 20 }), event(0, { id: 'far', lat: 11, lon: 20 })]);
  expect((await api.get('views/fence/live')).rows).toMatchObject([{ id: 'a', place: 'Here', latitude: null }]);
  await commit();
  for (const each of [api, await startApi({ pipeline, lakeDir })]) {
    expect((await each.get('views/fence/live')).rows).toMatchObject([
      { id: 'a', event_time: T0, latitude: 10.01, longitude: 20 },
    ]);
  }
  expect(await api.get('positions', { limit: 1, 'key.route': 'r' })).toMatchObject({
    rows: [{ id: 'a', latitude: 10.01 }],
    truncated: true,
  });
});

test('the lake answers for windows that a live store is still to be filled with', async () => {
  const { commit, pipeline, lakeDir, live } = await servedJob(YAML);
  await commit([0, 60, 120, 180].map((second) => event(second)));
  const unsure = [{ fromMs: T0 + 60_000, toMs: T0 + 180_000 }];
  const filling: LiveStore = {
    kind: 'memory',
    mark: async (view) => ({ ...(await live.mark(view))!, unsure, dueSinceMs: Date.now() }),
    rows: async (view, starts) =>
      (await live.rows(view, starts)).filter((row) => !holds(unsure, Number(row.window_start))),
  };
  const api = await startApi({ pipeline, lakeDir, live: filling });
  expect(values(await api.get('views/minute/series', { measure: 'events' }))).toEqual(['window', 1, 1, 1, 1]);
});

test('a job has a moment to note its own commit, and then the live store counts as behind', async () => {
  const { api, engine, lakeDir, commit, send } = await servedJob(YAML);
  await commit([event(0)]);
  await send([event(60)]);
  await engine.commit();
  await eventually(async () => expect((await api.get('health')).rows[0].lake_events).toBe(2));
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const seen = async () => {
    const reply = await api.get('views/minute/series', { measure: 'events' });
    return [...values(reply), reply.sources];
  };
  vi.setSystemTime((await openLake(lakeDir)).events.metadata['last-updated-ms']);
  expect(await seen()).toEqual(['window', 1, 1, { live: 'ok', lake: 'ok' }]);
  vi.setSystemTime(Date.now() + 5000);
  expect(await seen()).toEqual(['window', 1, 1, { live: 'behind', lake: 'ok' }]);
});

test('a wrong request is told the choices', async () => {
  const { api } = await servedJob(YAML);
  const cases: [string, Record<string, string | number>, number, RegExp][] = [
    ['views/nope/live', {}, 404, /minute, bare, sliding, uneven, fence/],
    ['views/fence/series', {}, 404, /minute, bare, sliding, uneven\./],
    ['views/minute/series', { measure: 'x' }, 400, /mean, events, median/],
    ['views/minute/series', { by: 'id' }, 400, /route, lane/],
    ['views/minute/series', { 'key.id': 'a' }, 400, /route, lane/],
    ['views/minute/series', { 'key.lane': "1' OR true" }, 400, /whole number/],
    ['views/minute/series', { form: 1 }, 400, /from, to/],
    ['views/minute/series', { from: 'yesterday' }, 400, /epoch milliseconds/],
    ['views/minute/series', { from: 2, to: 1 }, 400, /before/],
    ['views/minute/series', { from: 0, bucket: '1m' }, 400, /wider/],
    ['views/minute/series', { combine: 'mean' }, 400, /auto.*exact.*peak/],
    ['views/sliding/series', { bucket: '20s' }, 400, /10s or a multiple of 30s/],
    ['views/uneven/ranking', { limit: 0 }, 400, /1 to 10000/],
    ['nothing', {}, 404, /openapi/],
  ];
  for (const [path, query, status, error] of cases) {
    expect(await api.attempt(path, query)).toEqual({ status, error: expect.stringMatching(error) });
  }
});
