import { expect } from 'vitest';
import { floorTo, MIDNIGHT } from '../api/austin-checks.js';
import { grouped, meanSpeed, type austinEvents } from '../support/api.js';
import { expectSameRows, type Plain } from '../support/rows.js';

/** What the dashboards should show of Austin, worked out from the events alone. */

type Events = ReturnType<typeof austinEvents>;
type Event = Events[number];
export type Answers = Record<string, Plain[] | ((rows: Plain[]) => void)>;

const [MINUTE, HOUR] = [60_000, 3_600_000];
const CAPITOL = { latitude: 30.275587, longitude: -97.742558 };

const byDirection = (event: Event) => `${event.route_id} · ${event.direction ?? '(none)'}`;
const byType = (event: Event) => `${event.route_id} · ${event.vehicle_type}`;
const vehicles = (group: Events) => new Set(group.map(({ vehicle_id }) => vehicle_id)).size;
const count = (group: Events) => group.length;
const since = (events: Events, fromMs: number) => events.filter(({ time }) => time >= fromMs);
const each = (events: Events, nameOf: typeof byType, value: typeof count) =>
  grouped(events, (event) => ({ name: nameOf(event) }), value);
const latest = (events: Events) => [...new Map(events.map((event) => [event.vehicle_id, event])).values()];

function fromCapitolKm(point: { latitude: number; longitude: number }) {
  const [a, b] = [point, CAPITOL].map(({ latitude, longitude }) => {
    const [north, east] = [(latitude * Math.PI) / 180, (longitude * Math.PI) / 180];
    return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)];
  });
  return 2 * 6371 * Math.asin(Math.hypot(...a.map((value, axis) => value - b[axis])) / 2);
}

function expectCapitolRing(rows: Plain[]) {
  expect(new Set(rows.map((row) => JSON.stringify(row))).size).toBe(48);
  for (const row of rows) expect(fromCapitolKm(row as never)).toBeCloseTo(0.5, 2);
}

/** A chart holds all points of 20 groups, and none that it leaves out has more of them. */
function chart(events: Events, bucketOf: (time: number) => number, nameOf: typeof byType, value: typeof count) {
  const all = grouped(events, (event) => ({ time: bucketOf(event.time), name: nameOf(event) }), value);
  return (rows: Plain[]) => {
    const names = new Set(rows.map(({ name }) => name));
    const sizes = grouped(
      all,
      ({ name }) => ({ name }),
      ({ length }) => length,
    ).map(({ value }) => Number(value));
    expect(names.size).toBe(Math.min(20, sizes.length));
    expect(rows.length).toBe(
      sizes
        .sort((a, b) => b - a)
        .slice(0, 20)
        .reduce((sum, size) => sum + size),
    );
    expectSameRows(
      rows,
      all.filter(({ name }) => names.has(name)),
    );
  };
}

/** The events of each group's newest window, given the start of the newest window that holds a time. */
function newest(events: Events, nameOf: typeof byType, startOf: (time: number) => number) {
  const starts = new Map(events.map((event) => [nameOf(event), startOf(event.time)]));
  return events.filter((event) => event.time >= starts.get(nameOf(event))!);
}

function slowest(events: Events) {
  const enough = each(events, byDirection, (group) => (group.length < 5 ? NaN : meanSpeed(group)));
  return enough.filter(({ value }) => !Number.isNaN(value)).sort((a, b) => Number(a.value) - Number(b.value));
}

/** `routes` are those chosen in the route variable. */
export function austinAnswers(all: Events, committed: Events, nowMs: number, routes?: string[]): Answers {
  const chosen = (some: Events) => some.filter(({ route_id }) => routes?.includes(route_id) ?? true);
  const events = chosen(all);
  const [newestMs, newestCommittedMs] = [all.at(-1)!.time, committed.at(-1)!.time];
  const minute = (time: number) => floorTo(time, MINUTE);
  const fiveMinutes = (time: number) => floorTo(time, 5 * MINUTE);
  const sliding = (time: number) => floorTo(time, 10_000) - 20_000;
  const recent = (some: Events) => since(some, minute(nowMs - 5 * MINUTE));
  const closed = since(events, minute(newestMs - 6 * MINUTE)).filter(({ time }) => time < minute(newestMs));
  const inside = latest(since(all, newestMs - 120_000).filter(({ vehicle_type }) => vehicle_type === 'Bus')).filter(
    (event) => fromCapitolKm(event) <= 0.5,
  );
  const options = (key: 'route_id' | 'direction' | 'vehicle_type') =>
    [...new Set(all.map((event) => event[key] ?? '(none)'))].map((value) => ({ __text: value, __value: value }));
  const variables = ['live', 'history'].flatMap((page) =>
    (['route_id', 'direction', 'vehicle_type'] as const).map((key) => [`${page}/$key_${key}`, options(key)]),
  );
  const mean = meanSpeed(recent(events));
  const hourOf = ({ time }: Event) => Math.floor((time - MIDNIGHT) / HOUR);
  const local = (time: number) => `${new Date(time - 5 * HOUR).toISOString().slice(0, 13).replace('T', ' ')}:00`;
  const week = grouped(events, (event) => ({ hour: hourOf(event) }), meanSpeed);

  return {
    ...Object.fromEntries(variables),
    'live/Average speed': [{ value: mean, text: `${mean.toFixed(1)} km/h` }],
    'live/Average speed by route and direction, from speed_1m': chart(
      since(events, minute(nowMs - 30 * MINUTE)),
      minute,
      byDirection,
      meanSpeed,
    ),
    'live/Average speed by route and direction, 1m windows': each(
      newest(since(events, minute(newestMs - 5 * MINUTE)), byDirection, minute),
      byDirection,
      meanSpeed,
    ),
    'live/Events by route and direction, 1m windows': each(newest(closed, byDirection, minute), byDirection, count),
    'live/Vehicles by route and vehicle type, 30s windows': each(
      newest(events, byType, sliding).filter((event) =>
        since(events, sliding(newestMs - 120_000)).some((other) => byType(other) === byType(event)),
      ),
      byType,
      vehicles,
    ),
    'live/Vehicles by route and vehicle type, 1d windows': each(events, byType, vehicles),
    'live/Near capitol/Geofence': expectCapitolRing,
    'live/Near capitol/Latest positions': chosen(latest(since(committed, newestCommittedMs - 5 * MINUTE))).map(
      ({ vehicle_id, latitude, longitude, route_id, time }) => ({
        vehicle_id,
        latitude,
        longitude,
        route_id,
        event_time: time,
      }),
    ),
    'live/Near capitol/Inside': inside.map(({ vehicle_id }) => {
      const then = latest(since(committed, newestCommittedMs - 120_000)).find((it) => it.vehicle_id === vehicle_id);
      const at = then && fromCapitolKm(then) <= 0.5 ? then : undefined;
      return { vehicle_id, place: 'Capitol', latitude: at?.latitude ?? null, longitude: at?.longitude ?? null };
    }),
    'live/Near capitol: inside now': inside.map((event) => ({
      Vehicle: event.vehicle_id,
      Place: 'Capitol',
      Distance: fromCapitolKm(event),
      'Last seen': event.time,
    })),
    'history/Average speed by route and direction, from speed_1m': chart(events, fiveMinutes, byDirection, meanSpeed),
    'history/Slowest by route and direction': (rows) => {
      expectSameRows(rows, slowest(events).slice(0, 10));
      expect(rows).toEqual(rows.toSorted((a, b) => Number(a.value) - Number(b.value)));
    },
    // 21 March 2017 was a Tuesday.
    'history/Average speed by hour and weekday': [
      { Day: '2', ...Object.fromEntries(week.map(({ hour, value }) => [hour, value])) },
    ],
    'history/Events by route and direction, from speed_1m': chart(events, fiveMinutes, byDirection, count),
    'history/Vehicles by route and vehicle type, from traffic_30s': chart(
      chosen(committed),
      fiveMinutes,
      byType,
      vehicles,
    ),
    'history/Vehicles by route and vehicle type, from traffic_daily': chart(events, () => MIDNIGHT, byType, vehicles),
    'history/Your own SQL': grouped(committed, ({ time }) => ({ hour: local(time) }), count).map(({ hour, value }) => ({
      hour,
      records: value,
    })),
    'alert/Congestion': slowest(recent(all)).map((row) => ({ ...row, firing: Number(row.value) < 15 })),
  };
}
