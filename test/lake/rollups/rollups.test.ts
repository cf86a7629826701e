import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { withDatabase } from '../../../src/base/duckdb.js';
import { listDataFiles } from '../../../src/lake/iceberg/files.js';
import { eventsDir, openLake, requireTable, type Lake } from '../../../src/lake/lake.js';
import { chunksOf } from '../../../src/lake/rollups/compute.js';
import { coverageOf, staleStarts } from '../../../src/lake/rollups/coverage.js';
import { rollupDir } from '../../../src/lake/rollups/names.js';
import { narrowStale, viewRowsSql } from '../../../src/lake/rollups/read.js';
import { refreshRollup } from '../../../src/lake/rollups/refresh.js';
import { defineViews } from '../../../src/lake/views.js';
import { ALL_TIME, withinSql } from '../../../src/pipeline/ranges.js';
import { countStarts } from '../../../src/pipeline/timeline.js';
import type { TimeRange } from '../../../src/pipeline/types.js';
import { timedViews } from '../../../src/pipeline/views/kinds.js';
import { verifyLake } from '../../../src/verify/verify.js';
import { deleteWithPyIceberg, expireWithPyIceberg, hasPython, rollBackWithPyIceberg } from '../../support/python.js';
import { queryLake } from '../../support/rows.js';
import { DAY, expectViewsCurrent, generatedSql, HOUR, MINUTE, trips, VIEWS } from '../../support/trips.js';

/** Chicago's clocks go forward on the day after. */
const START = Date.UTC(2024, 2, 9);

const filesOf = async (lake: string, view: string) => listDataFiles(await requireTable(rollupDir(lake, view)));
const hourly = (hours: number) => Array.from({ length: hours }, (_, hour) => ({ timeMs: START + hour * HOUR }));

async function expectRangeRight(lake: Lake, range: TimeRange) {
  await withDatabase(lake.pipeline.timezone, async (db) => {
    await db.run((await defineViews(lake))[0]);
    for (const view of timedViews(lake.pipeline)) {
      const within = withinSql('window_start', [range]);
      expect(
        await db.all(`FROM (${await viewRowsSql(await coverageOf(lake, view), range)}) ORDER BY ALL`),
        view.name,
      ).toEqual(await db.all(`FROM (${view.sql('events')}) WHERE ${within} ORDER BY ALL`));
    }
  });
}

test(
  'a view equals its definition for every snapshot that a reader holds, older or newer than the rollup',
  { timeout: 180_000 },
  async () => {
    const timeMs = fc.integer({ min: 0, max: 3 * 24 * 6 }).map((step) => START + step * 10 * MINUTE - (step % 2));
    const event = fc.record({ timeMs, bus: fc.constantFrom('a', 'b', null), speed: fc.integer({ min: 0, max: 99 }) });
    const step = fc.record({ events: fc.array(event, { minLength: 1, maxLength: 6 }), compacts: fc.boolean() });
    const history = fc.array(step, { minLength: 4, maxLength: 5 });
    await fc.assert(
      fc.asyncProperty(history, timeMs, timeMs, async (steps, oneMs, otherMs) => {
        const { lake, append, compact } = trips();
        const held: Lake[] = [];
        for (const { events, compacts } of steps) {
          await append(events);
          held.push(await openLake(lake, held[0]?.pipeline));
          if (compacts) await compact();
        }
        for (const reader of held) {
          await expectViewsCurrent(reader);
          await expectRangeRight(reader, { fromMs: Math.min(oneMs, otherMs), toMs: Math.max(oneMs, otherMs) });
        }
      }),
      { seed: 4, numRuns: 4, endOnFailure: true },
    );
  },
);

test('a late event has only its own windows computed again, and only its own day rewritten', async () => {
  const { lake, append, compact } = trips();
  await append(hourly(5 * 24));
  await compact();
  const before = await filesOf(lake, 'minutes');
  await append([{ timeMs: START + DAY + 7 * HOUR }, { timeMs: START + DAY + 20 * HOUR + 5 * MINUTE }]);

  const opened = await openLake(lake);
  const refreshed = await withDatabase('America/Chicago', async (db) => {
    const counts: Record<string, number | undefined> = {};
    for (const view of timedViews(opened.pipeline))
      counts[view.name] = (await refreshRollup(db, opened, view))?.windows;
    return counts;
  });
  expect(refreshed).toEqual({ minutes: 2, sliding: 6, days: 1 });
  const after = await filesOf(lake, 'minutes');
  expect(after).toHaveLength(5);
  expect(after.filter(({ key }) => !before.some((file) => file.key === key))).toMatchObject([
    { partition: START / DAY + 1 },
  ]);
  await expectViewsCurrent(lake);
});

test('a range names only the files that it needs', async () => {
  const { lake, append, compact } = trips();
  await append(hourly(5 * 24));
  await compact();
  await append([{ timeMs: START + 4 * DAY + HOUR }]);
  const opened = await openLake(lake);
  const named = async (day: number) => {
    const sql = await viewRowsSql(await coverageOf(opened, timedViews(opened.pipeline)[0]), {
      fromMs: START + day * DAY,
      toMs: START + (day + 1) * DAY,
    });
    return sql.match(/\w+_day=[\d-]+/g);
  };
  expect(await named(1)).toEqual(['window_start_day=2024-03-10']);
  expect(await named(4)).toEqual([
    'window_start_day=2024-03-13',
    'event_time_day=2024-03-13',
    'event_time_day=2024-03-13',
  ]);
});

test('one straggler in a commit does not make a query compute the hours that lie between', async () => {
  const { lake, append, appendSql, compact } = trips({ views: { minutes: VIEWS.minutes } });
  await appendSql(generatedSql(`${START} + i * 200`, `(SELECT range AS i, 'a' AS bus, 1 AS speed FROM range(400000))`));
  await compact();
  await append([{ timeMs: START }, { timeMs: START + 22 * HOUR }]);
  const opened = await openLake(lake);
  const [view] = timedViews(opened.pipeline);
  const coverage = await coverageOf(opened, view);
  expect(countStarts(view.timeline, staleStarts(coverage))).toBe(22 * 60 + 1);
  expect(countStarts(view.timeline, await narrowStale(coverage, ALL_TIME))).toBe(2);
  await expectRangeRight(opened, { fromMs: START, toMs: START + DAY });
});

test('a long or dense history is cut into chunks that leave no window out', async () => {
  const { lake, append } = trips();
  await append(hourly(1));
  const { pipeline, events } = await openLake(lake);
  const [file] = await listDataFiles(events);
  const all = { fromMs: START, toMs: START + 100 * DAY };
  for (const view of timedViews(pipeline)) {
    const [sparse, dense] = [100, 1e9].map((rows) => chunksOf(view.timeline, [{ ...file, rows, time: all }], [all]));
    expect(sparse).toHaveLength(4);
    expect(dense.length).toBeGreaterThanOrEqual(view.series?.dayZone ? 100 : 500);
    for (const chunks of [sparse, dense])
      expect(countStarts(view.timeline, chunks.flat())).toBe(countStarts(view.timeline, [all]));
  }
});

test('refreshes that race each other, with no lease, store each row once', async () => {
  const { lake, append } = trips();
  await append(Array.from({ length: 70 }, (_, day) => ({ timeMs: START + day * DAY })));
  const opened = await openLake(lake);
  const [view] = timedViews(opened.pipeline);
  await Promise.all([1, 2, 3].map(() => withDatabase('America/Chicago', (db) => refreshRollup(db, opened, view))));
  expect((await filesOf(lake, 'minutes')).map(({ rows }) => rows)).toEqual(Array(70).fill(1));
  await expectViewsCurrent(lake);
});

test('a rollup is not trusted once the events are restored to before it', async () => {
  const { lake, append, compact } = trips();
  await append(hourly(2));
  cpSync(join(lake, 'events'), join(lake, 'backup'), { recursive: true });
  await append([{ timeMs: START }, { timeMs: START + 3 * DAY }]);
  await compact();
  rmSync(join(lake, 'events'), { recursive: true });
  cpSync(join(lake, 'backup'), join(lake, 'events'), { recursive: true });
  await expectViewsCurrent(lake);
  await compact();
  expect(await queryLake(lake, 'SELECT events FROM minutes')).toEqual([{ events: 1 }, { events: 1 }]);
});

test('an earlier snapshot has its own views and rejects, whatever the rollups hold', async () => {
  const { lake, load, compact } = trips();
  await load([{ timeMs: START }, 'early']);
  await load([{ timeMs: START + 1 }, { timeMs: START, speed: 999 }]);
  await compact();
  const opened = await openLake(lake);
  const rows = await withDatabase('UTC', async (db) => {
    await db.run((await defineViews(opened, { snapshot: opened.events.metadata.snapshots[0] })).join(';'));
    return db.all('SELECT events, (SELECT count(*) FROM rejected) AS rejects FROM minutes');
  });
  expect(rows).toEqual([{ events: 1n, rejects: 1n }]);
});

describe.skipIf(!hasPython)('after another engine has changed the events', () => {
  const counts = (lake: string) =>
    queryLake(lake, 'SELECT bus, sum(events)::INT AS events FROM minutes GROUP BY bus ORDER BY bus');

  /** Before a refresh and after it, which leaves nothing stale and no row that should have gone. */
  async function expectFollowed({ lake, compact }: ReturnType<typeof trips>, expected: object[]) {
    expect(await counts(lake)).toEqual(expected);
    await expectViewsCurrent(lake);
    await expectRangeRight(await openLake(lake), { fromMs: START + HOUR, toMs: START + 2 * DAY });
    await compact();
    expect(await counts(lake)).toEqual(expected);
    const { copies } = await verifyLake(await openLake(lake));
    expect(copies.map(({ examples, inFlight }) => ({ examples, inFlight }))).toEqual(
      Array(3).fill({ examples: [], inFlight: 0 }),
    );
  }

  test('views and rollups follow a delete, a rollback and a roll forward, and so does a reader of each', async () => {
    const trip = trips();
    const { lake, append, compact } = trip;
    const held: Lake[] = [];
    const hold = async () => (held.push(await openLake(lake)), held.at(-1)!.events.metadata['current-snapshot-id']!);
    await append(hourly(48));
    const early = await hold();
    await append(hourly(96).map((event) => ({ ...event, bus: 'b' })));
    await compact();
    const late = await hold();

    await deleteWithPyIceberg(eventsDir(lake), `bus = 'b' AND event_time >= '2024-03-10T00:00:00+00:00'`);
    await hold();
    await expectFollowed(trip, [
      { bus: 'a', events: 48 },
      { bus: 'b', events: 24 },
    ]);
    await rollBackWithPyIceberg(eventsDir(lake), early);
    await expectFollowed(trip, [{ bus: 'a', events: 48 }]);
    for (const reader of held) await expectViewsCurrent(reader);
    await rollBackWithPyIceberg(eventsDir(lake), late);
    await expectFollowed(trip, [
      { bus: 'a', events: 48 },
      { bus: 'b', events: 96 },
    ]);
    for (const reader of held) await expectViewsCurrent(reader);
  });

  test('they follow a delete whose snapshots have expired, also of every event', async () => {
    const trip = trips();
    await trip.append(hourly(48), [{ timeMs: START + 9 * DAY, bus: 'b' }]);
    await trip.compact();
    for (const [filter, left] of [
      [`bus = 'b'`, [{ bus: 'a', events: 48 }]],
      ['true', []],
    ] as const) {
      await deleteWithPyIceberg(eventsDir(trip.lake), filter);
      await expireWithPyIceberg(eventsDir(trip.lake));
      await expectFollowed(trip, [...left]);
    }
    expect(await filesOf(trip.lake, 'minutes')).toEqual([]);
  });
});
