import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { austinInBothStores, grouped, meanSpeed, startApi } from '../support/api.js';
import { expectedRows } from '../support/austin.js';
import { mustRun } from '../support/cli.js';
import { hasShared } from '../support/files.js';
import { expectSameRows } from '../support/rows.js';
import { expectAustin, floorTo, MIDNIGHT, UNTIL } from './austin-checks.js';

const HOUR = 3_600_000;
const range = { from: MIDNIGHT, to: UNTIL };

describe.skipIf(!hasShared)('Austin', () => {
  test('answers join the lake and memory, with rollups and without, and each stands alone', async () => {
    const { api, events, committed, pipeline, lakeDir } = await austinInBothStores(UNTIL);
    await expectAustin(api, events, { live: 'ok', lake: 'ok' });
    await mustRun(['compact', '--lake', lakeDir]);
    await expectAustin(api, events, { live: 'ok', lake: 'ok' });
    const alone = await startApi({ pipeline, lakeDir });
    await expectAustin(alone, committed, { live: 'none', lake: 'ok' });
    expect((await alone.sql('SELECT sum(events) AS n FROM speed_1m')).rows).toEqual([{ n: committed.length }]);

    rmSync(join(lakeDir, 'events/data'), { recursive: true });
    rmSync(join(lakeDir, 'rollups/speed_1m/data'), { recursive: true });
    const reply = await api.get('views/speed_1m/series', { ...range, measure: 'events', by: '', bucket: '1m' });
    expect(reply).toMatchObject({ sources: { live: 'ok', lake: 'down' }, warnings: [expect.stringMatching(/lake/)] });
    const held = events.filter(({ time }) => time >= floorTo(events.at(-1)!.time - 15 * 60_000, 60_000));
    expectSameRows(
      reply.rows,
      grouped(
        held,
        ({ time }) => ({ time: floorTo(time, 60_000) }),
        ({ length }) => length,
      ),
    );
    expect(await alone.attempt('views/speed_1m/series', range)).toMatchObject({ status: 503 });
  });

  test('merged, filtered and ranked values equal those of the raw events', async () => {
    const { api, events, committed } = await austinInBothStores(UNTIL);
    const vehicles = (group: typeof events) => new Set(group.map(({ vehicle_id }) => vehicle_id)).size;

    const hourly = await api.get('views/traffic_30s/series', { ...range, by: 'vehicle_type', points: 10 });
    expect(hourly).toMatchObject({ combine: 'events', bucket_ms: HOUR });
    expectSameRows(
      hourly.rows,
      grouped(committed, ({ time, vehicle_type }) => ({ time: floorTo(time, HOUR), vehicle_type }), vehicles),
    );

    const peaks = await api.get('views/traffic_30s/series', {
      from: MIDNIGHT,
      to: MIDNIGHT + 8 * HOUR,
      'key.route_id': '7',
      'key.vehicle_type': 'Bus',
      bucket: '1h',
      combine: 'peak',
    });
    const windows = expectedRows('austin.traffic_30s').filter(
      (row) =>
        row.route_id === '7' && Number(row.window_start) >= MIDNIGHT && Number(row.window_start) < MIDNIGHT + 8 * HOUR,
    );
    expect(peaks.combine).toBe('peak');
    expectSameRows(
      peaks.rows,
      grouped(
        windows,
        (row) => ({ time: floorTo(Number(row.window_start), HOUR) }),
        (group) => Math.max(...group.map((row) => Number(row.vehicles))),
      ),
    );

    const days = await api.get('views/speed_1m/series', {
      ...range,
      by: '',
      bucket: '1d',
      'key.direction': '["NB",null]',
      'key.route_id': '(all)',
    });
    expectSameRows(days.rows, [
      {
        time: MIDNIGHT,
        series: '(all)',
        value: meanSpeed(events.filter(({ direction }) => direction === 'NB' || direction === null)),
      },
    ]);

    const week = await api.get('views/speed_1m/week', { ...range, 'key.route_id': ['1', '7'] });
    const chosen = events.filter(({ route_id }) => route_id === '1' || route_id === '7');
    expectSameRows(
      week.rows,
      grouped(
        chosen,
        ({ time }) => ({ weekday: 2, day: 'Tue', hour: Math.floor((time - MIDNIGHT) / HOUR) }),
        meanSpeed,
      ),
    );

    const slowest = await api.get('views/speed_1m/ranking', {
      ...range,
      by: 'route_id',
      order: 'asc',
      limit: 5,
      min_count: 50,
    });
    const byRoute = grouped(
      events,
      ({ route_id }) => ({ route_id }),
      (group) => (group.length < 50 ? Infinity : meanSpeed(group)),
    );
    const wanted = byRoute.sort((a, b) => Number(a.value) - Number(b.value)).slice(0, 5);
    expect(slowest.rows.map((row) => row.series)).toEqual(wanted.map((row) => row.route_id));
    expectSameRows(slowest.rows, wanted);

    const routes = new Set(events.map(({ route_id }) => route_id));
    const bounded = await api.get('views/speed_1m/series', { ...range, by: 'route_id', limit: 3 });
    expect(bounded).toMatchObject({ truncated: true, groups: routes.size });
    expect(new Set(bounded.rows.map((row) => row.series)).size).toBe(3);
    expect(new Set((await api.get('views/speed_1m/keys/route_id')).rows.map((row) => row.value))).toEqual(routes);
    expect((await api.get('views/speed_1m/keys/direction')).rows).toContainEqual({ text: '(none)', value: '(none)' });

    const newest = (list: typeof events) => [...new Map(list.map((event) => [event.vehicle_id, event])).values()];
    const recent = newest(committed).filter(({ time }) => time >= committed.at(-1)!.time - 300_000);
    expectSameRows(
      (await api.get('positions')).rows,
      recent.map(({ vehicle_id, time, latitude, longitude, route_id }) => ({
        vehicle_id,
        event_time: time,
        latitude,
        longitude,
        route_id,
      })),
    );

    const atCapitol = new Set(expectedRows('austin.near_capitol').map((row) => `${row.vehicle_id} ${row.event_time}`));
    const inside = newest(events).filter(
      ({ vehicle_id, time }) => time >= events.at(-1)!.time - 120_000 && atCapitol.has(`${vehicle_id} ${time}`),
    );
    expect(inside).not.toEqual([]);
    expectSameRows(
      (await api.get('views/near_capitol/live')).rows,
      inside.map(({ vehicle_id, time }) => ({ vehicle_id, event_time: time })),
    );
  });
});
