import { expect } from 'vitest';
import { grouped, meanSpeed, type Api, type austinEvents } from '../support/api.js';
import { expectSameRows } from '../support/rows.js';

export const MIDNIGHT = Date.parse('2017-03-21T00:00:00-05:00');
export const UNTIL = Date.parse('2017-03-21T08:07:20-05:00');
export const floorTo = (timeMs: number, widthMs: number) => Math.floor(timeMs / widthMs) * widthMs;

/** Series at every kind of width, and current values, are those of exactly `events`. */
export async function expectAustin(api: Api, events: ReturnType<typeof austinEvents>, sources: object) {
  const range = { from: MIDNIGHT, to: UNTIL, limit: 1000 };
  for (const [bucket, widthMs, combine] of [
    ['1m', 60_000, 'window'],
    ['15m', 900_000, 'weighted'],
  ] as const) {
    const reply = await api.get('views/speed_1m/series', { ...range, bucket });
    expect(reply).toMatchObject({ combine, sources, truncated: false });
    expectSameRows(
      reply.rows,
      grouped(
        events,
        ({ time, route_id, direction }) => ({ time: floorTo(time, widthMs), route_id, direction }),
        meanSpeed,
      ),
    );
    expect(reply.rows.map(({ time }) => time)).toEqual(
      reply.rows.map(({ time }) => Number(time)).sort((a, b) => a - b),
    );
  }
  const totals = await api.get('views/traffic_30s/series', { ...range, measure: 'events', by: '', bucket: '5m' });
  expectSameRows(
    totals.rows,
    grouped(
      events,
      ({ time }) => ({ time: floorTo(time, 300_000) }),
      ({ length }) => length,
    ),
  );

  const daily = await api.get('views/traffic_daily/live');
  const vehicles = (group: typeof events) => new Set(group.map(({ vehicle_id }) => vehicle_id)).size;
  expectSameRows(
    daily.rows.map((row) => ({ ...row, value: row.vehicles })),
    grouped(
      events,
      ({ route_id, vehicle_type }) => ({ route_id, vehicle_type, window_start: MIDNIGHT, closed: false }),
      vehicles,
    ),
  );
}
