import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { withDatabase } from '../../../src/base/duckdb.js';
import { silentLog } from '../../../src/base/log.js';
import { listDataFiles } from '../../../src/lake/iceberg/files.js';
import { openLake, requireTable } from '../../../src/lake/lake.js';
import { compactLake } from '../../../src/lake/maintenance/compact-lake.js';
import { closedBeforeMs, readCheckpoint } from '../../../src/lake/properties.js';
import { rollupDir } from '../../../src/lake/rollups/names.js';
import { verifyLake } from '../../../src/verify/verify.js';
import { startApi } from '../../support/api.js';
import { mustRun, runCli } from '../../support/cli.js';
import { queryLake } from '../../support/rows.js';
import { DAY, eventsSql, expectViewsCurrent, HOUR, NO_HISTORY, trips, VIEWS } from '../../support/trips.js';

const TODAY = Math.floor(Date.now() / DAY) * DAY;
/** Four events a day, for the ten days before today. */
const HISTORY = Array.from({ length: 40 }, (_, index) => ({ timeMs: TODAY - 10 * DAY + index * 6 * HOUR + HOUR }));

const keep = (retention: object) => ({ lake: { retention } });
/** A retention that ends in the middle of the day `days` ago, so that midnight cannot come between a test's steps. */
const back = (days: number) => `${Math.round((Date.now() - TODAY + (days - 0.5) * DAY) / 1000)}s`;
const allViews = (lake: string) =>
  Promise.all(['minutes', 'sliding', 'days'].map((view) => queryLake(lake, `FROM ${view} ORDER BY ALL`)));
const oldest = async (lake: string, column: string, from: string) =>
  (await queryLake(lake, `SELECT min(${column}) AS time FROM ${from}`))[0].time;

afterEach(() => void vi.useRealTimers());

test('old events go, their windows stay, and an event for a closed day is rejected', async () => {
  const { lake, load, append, define } = trips();
  await load(HISTORY);
  const before = await allViews(lake);
  define(keep({ events: back(4) }));
  await append();
  await mustRun(['compact', '--lake', lake, ...NO_HISTORY]);

  expect(closedBeforeMs((await openLake(lake)).events)).toBe(TODAY - 4 * DAY);
  // Chicago's day that is open at the closing time began on the UTC day before.
  expect(await oldest(lake, 'event_time', 'events')).toBe(TODAY - 5 * DAY + HOUR);
  expect(await allViews(lake)).toEqual(before);

  await load([{ timeMs: TODAY - 4 * DAY - 1 }, { timeMs: TODAY - 4 * DAY }]);
  expect(await queryLake(lake, 'SELECT reason FROM rejected')).toEqual([
    { reason: expect.stringContaining('in a period that retention has dropped') },
  ]);
  const total = 'SELECT sum(events)::BIGINT AS events FROM days';
  expect(await queryLake(lake, total)).toEqual([{ events: 41 }]);
  await mustRun(['compact', '--lake', lake]);
  expect(await queryLake(lake, total)).toEqual([{ events: 41 }]);
  expect(await mustRun(['verify', '--lake', lake])).toContain('No differences');
});

test('a day whose events were dropped stays closed, and a reader from before the drop still has its own answer', async () => {
  const { lake, append, define, compact } = trips(keep({ events: back(4) }));
  await append(HISTORY);
  const reader = await openLake(lake);
  await append([{ timeMs: TODAY - 9 * DAY }]);
  await compact();
  await expectViewsCurrent(reader);
  define(keep({ events: '100d' }));
  await append();
  await compact();
  expect(closedBeforeMs((await openLake(lake)).events)).toBe(TODAY - 4 * DAY);
});

test('an event that was written before its day closed, and committed after, spoils no frozen window', async () => {
  const { lake, append, openWriter, compact } = trips(keep({ events: back(4) }));
  await append(HISTORY);
  const before = await allViews(lake);
  const writer = await openWriter();
  await withDatabase('UTC', async (db) => {
    await writer.writeEvents(db, eventsSql([{ timeMs: TODAY - 8 * DAY }]));
    await compact({ snapshotAgeMs: 0, orphanAgeMs: 0 });
    await writer.commit(db, readCheckpoint(writer.lake.events));
  }).finally(() => writer.close());
  expect(await allViews(lake)).toEqual(before);
  expect(await queryLake(lake, 'SELECT count(*) AS rejects FROM rejected')).toEqual([{ rejects: 1 }]);
});

test('windows dropped from a rollup come from the events while those remain, and return if it is to keep more', async () => {
  const { lake, append, define, compact } = trips();
  const firstStored = async () =>
    Math.min(...(await listDataFiles(await requireTable(rollupDir(lake, 'minutes')))).map(({ time }) => time!.fromMs));
  const settle = async (retention: object) => (define(keep(retention)), await append(), compact());
  await append(HISTORY);
  await compact();

  await settle({ rollups: back(2) });
  expect(await firstStored()).toBe(TODAY - 2 * DAY + HOUR);
  await expectViewsCurrent(lake);
  await settle({});
  expect(await firstStored()).toBe(HISTORY[0].timeMs);
  await expectViewsCurrent(lake);

  // With neither copy a window has no row, not a row made of the events that are left of it.
  await settle({ rollups: back(2), events: back(4) });
  expect(await oldest(lake, 'window_start', 'sliding')).toBe(TODAY - 5 * DAY);
  expect(await queryLake(lake, 'SELECT events FROM days ORDER BY window_start LIMIT 1')).toEqual([{ events: 4 }]);
});

test('rejects go by the time of their rejection', async () => {
  const { lake, load, compact } = trips(keep({ rejected: '2d' }));
  await load([HISTORY[0], 'broken']);
  expect((await compact()).rejected.after.rows).toBe(1);
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3 * DAY });
  expect((await compact()).rejected.after.rows).toBe(0);
  expect(await oldest(lake, 'event_time', 'events')).toBe(HISTORY[0].timeMs);
});

test('a view with frozen windows cannot change until its rollup is given up, but may get a new name', async () => {
  const { lake, append, loading, load, define, compact } = trips(keep({ events: back(4) }));
  await append(HISTORY);
  await compact();
  const changed = { ...VIEWS.minutes, where: 'speed > 1' };

  define({ views: { ...VIEWS, minutes: changed } });
  const refused = await runCli(loading([{ timeMs: TODAY }]));
  expect(refused).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/view minutes.* new name, or move .*rollups\/minutes/),
  });
  define({ timezone: 'UTC' });
  await expect(append()).rejects.toThrow(/or the time zone, has changed/);

  define({ views: { ...VIEWS, moving: changed } });
  await append();
  await compact();
  expect(await oldest(lake, 'window_start', 'moving')).toBe(TODAY - 5 * DAY + HOUR);

  define({ views: { ...VIEWS, minutes: changed } });
  renameSync(rollupDir(lake, 'minutes'), join(lake, '../minutes'));
  await expect(append()).rejects.toThrow('--give-up minutes');
  await mustRun(['compact', '--lake', lake, '--give-up', 'minutes']);
  await load([{ timeMs: TODAY }]);
  await compact();
  await append();
  expect(await oldest(lake, 'window_start', 'minutes')).toBe(TODAY - 5 * DAY + HOUR);
});

test('a lost rollup with frozen windows is an error until they are given up', async () => {
  const { lake, append, compact } = trips(keep({ events: back(4) }));
  await append(HISTORY);
  await compact();
  const giveUp = (view: string) => compactLake(lake, { log: silentLog, giveUp: [view] });
  await expect(giveUp('days')).rejects.toThrow(/move .*days out of the lake first/);
  await expect(giveUp('dais')).rejects.toThrow(/no such view/);
  rmSync(rollupDir(lake, 'days'), { recursive: true });

  const advice = /rollups\/days is missing.*--give-up days/;
  expect((await compactLake(lake, { log: silentLog })).failures.join()).toMatch(advice);
  await expect(queryLake(lake, 'FROM days')).rejects.toThrow(advice);
  await expect(verifyLake(await openLake(lake))).rejects.toThrow(advice);
  const api = await startApi({ lakeDir: lake });
  const reply = await api.attempt('views/days/series', { last: '20d' });
  expect(reply.error).toMatch(/--give-up days/);

  expect((await giveUp('days')).failures).toEqual([]);
  expect(await oldest(lake, 'window_start', 'days')).toBeGreaterThan(TODAY - 5 * DAY);
});

test('frozen windows stay when measures change places, and under the old name when the view is renamed', async () => {
  const views = (...order: string[]) => ({
    minutes: {
      ...VIEWS.minutes,
      measures: Object.fromEntries(order.map((name) => [name, `${name.slice(0, 3)}(speed)`])),
    },
  });
  const { lake, append, define, compact } = trips({
    ...keep({ events: back(4) }),
    views: views('min_', 'max_', 'sum_'),
  });
  await append(HISTORY, [{ ...HISTORY[0], speed: 20 }]);
  await compact();
  const rows = () => queryLake(lake, 'SELECT window_start, min_, max_, sum_ FROM minutes ORDER BY ALL');
  const before = await rows();
  expect(before).toHaveLength(40);

  for (const changed of [views('max_', 'min_', 'sum_'), views('sum_', 'max_', 'min_'), { renamed: VIEWS.minutes }]) {
    define({ views: changed });
    await append();
    expect(await rows()).toEqual(before);
    await compact();
    expect(await rows()).toEqual(before);
  }
});

test('a longer retention opens days that never held an event', async () => {
  const { lake, append, load, define, compact } = trips(keep({ events: back(4) }));
  await append([{ timeMs: TODAY }]);
  await compact();
  define(keep({ events: back(8) }));
  await load(HISTORY);
  await compact();
  expect(await oldest(lake, 'event_time', 'events')).toBe(TODAY - 8 * DAY + HOUR);
  expect(await queryLake(lake, 'SELECT count(*) AS rejects FROM rejected')).toEqual([{ rejects: 8 }]);
  await expectViewsCurrent(lake);
});

test('no event is dropped while a rollup cannot be refreshed, and the rest is compacted all the same', async () => {
  const { lake, append, define, compact } = trips();
  await append(HISTORY);
  await compact();
  define(keep({ events: back(4) }));
  await append(HISTORY);
  rmSync(join(rollupDir(lake, 'days'), 'data'), { recursive: true });

  const { status, stderr } = await runCli(['compact', '--lake', lake]);
  expect({ status, stderr }).toEqual({
    status: 1,
    stderr: expect.stringMatching(/^fleetlake: rollups\/days: .*missing/),
  });
  expect((await listDataFiles((await openLake(lake)).events)).map(({ rows }) => rows)).toEqual(Array(10).fill(8));
});
