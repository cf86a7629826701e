import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { withDatabase } from '../../../src/base/duckdb.js';
import { literal } from '../../../src/base/quote.js';
import { feedEntities } from '../../../src/formats/gtfs-rt/feed.js';
import { extractionOf, topicLayout } from '../../../src/formats/table.js';
import type { Pipeline } from '../../../src/pipeline/model.js';
import { decodeSql } from '../../../src/pipeline/sql/decode.js';
import { ByteBuffer } from '../../../src/sources/simulator/byte-buffer.js';
import { createSimulator, type SimulatorOptions } from '../../../src/sources/simulator/simulator.js';
import { pipelineOf } from '../intake/support.js';

const START_MS = Date.UTC(2026, 2, 2, 14, 15, 7);

function draw(pipeline: Pipeline, count: number, options: Partial<SimulatorOptions> = {}) {
  const simulator = createSimulator(pipeline, { seed: 7, startMs: START_MS, ...options });
  return Array.from({ length: count }, () => simulator.next());
}

const texts = (...args: Parameters<typeof draw>) => draw(...args).map(({ value }) => value.toString());

type Position = { lat: number; lon: number };

function distanceKm(a: Position, b: Position) {
  const rad = Math.PI / 180;
  const h =
    Math.sin(((b.lat - a.lat) * rad) / 2) ** 2 +
    Math.cos(a.lat * rad) * Math.cos(b.lat * rad) * Math.sin(((b.lon - a.lon) * rad) / 2) ** 2;
  return 2 * 6371 * Math.asin(Math.sqrt(h));
}

describe('vehicles', async () => {
  const pipeline = await pipelineOf(`
fields: { id: text }
simulate:
  devices: 20
  every: 1s
  speed_kmh: [60, 100]
  routes:
    north: [[33.1, -95.9], [33.5, -95.6], [33.5, -95.6], [33.9, -95.5]]
    south: [[-34.1, 150.1], [-34.9, 150.9]]
  message:
    id: { reports: device }
    route: { reports: route }
    lat: { reports: latitude }
    lon: { reports: longitude }
    kmh: { reports: speed_kmh }
    ms: { reports: epoch_milliseconds }`);
  type Report = Position & { id: number; route: string; kmh: number; ms: number };
  const reports = (count: number, options?: Partial<SimulatorOptions>) =>
    texts(pipeline, count, options).map((text) => JSON.parse(text) as Report);

  test('a seed decides the whole sequence', () => {
    expect(texts(pipeline, 3000)).toEqual(texts(pipeline, 3000));
    expect(texts(pipeline, 10, { seed: 8 })).not.toEqual(texts(pipeline, 10));
  });

  test('they stay on their routes and cover the distance that their speeds imply', () => {
    const all = reports(40_000, { lateFraction: 0 });
    expect(
      all.filter((r) => r.route === 'north' && (r.lat < 33.1 || r.lat > 33.9 || r.lon < -95.9 || r.lon > -95.5)),
    ).toEqual([]);
    const steps = all.slice(20).map((after, index) => {
      const before = all[index] as Report;
      const excessKmh = distanceKm(before, after) * 3600 - (before.kmh + after.kmh) / 2;
      return { excessKmh, changeKmh: Math.abs(after.kmh - before.kmh) };
    });
    expect(steps.filter(({ excessKmh, changeKmh }) => excessKmh > 1 || changeKmh > 5.11)).toEqual([]);
    // Only a step around a bend or the end of the route may be shorter.
    expect(steps.filter(({ excessKmh }) => excessKmh < -1).length).toBeLessThan(40);
  });

  test('jams come and go', () => {
    const north = reports(72_000, { lateFraction: 0 }).filter(({ route }) => route === 'north');
    const byMinute = Array.from({ length: 60 }, (_, minute) =>
      north.slice(minute * 600, minute * 600 + 600).reduce((sum, { kmh }) => sum + kmh / 600, 0),
    );
    const jammed = byMinute.findIndex((kmh) => kmh < 50);
    expect(jammed).toBeGreaterThanOrEqual(0);
    expect(Math.max(...byMinute.slice(jammed))).toBeGreaterThan(65);
  });

  test('late reports are delayed within the bound, and none is lost or doubled', () => {
    const messages = draw(pipeline, 20_000, { lateFraction: 0.1, lateByMs: 5000 });
    const times = messages.map(({ value }) => (JSON.parse(value.toString()) as Report).ms);
    const delays = messages.map(({ timeMs }, index) => timeMs - (times[index] ?? 0));
    expect(delays.filter((ms) => ms > 0).length / delays.length).toBeCloseTo(0.1, 1);
    expect(Math.max(...delays)).toBeLessThanOrEqual(5000);
    expect(messages.every(({ timeMs }, index) => timeMs >= (messages[index - 1]?.timeMs ?? 0))).toBe(true);
    const expected = Array.from({ length: 19_000 }, (_, turn) => START_MS + turn * 50);
    expect(times.sort((a, b) => a - b).slice(0, 19_000)).toEqual(expected);
  });

  test('devices and routes scale', () => {
    const all = reports(1000, { devices: 1000, routes: 50, lateFraction: 0 });
    expect(new Set(all.map(({ id }) => id)).size).toBe(1000);
    expect(new Set(all.map(({ route }) => route)).size).toBe(50);
  });
});

describe('a described message', () => {
  test('is JSON with the keys in order, and devices keep their values across a restart', async () => {
    const pipeline = await pipelineOf(`
timezone: America/Chicago
fields: { id: text }
simulate:
  devices: 3
  late: { fraction: 0 }
  message:
    id: { pattern: '??-##"**', per: device }
    kind: { one_of: [Bus, Taxi, Zoë], per: device }
    at.lat: { reports: latitude, quoted: true, decimals: 2 }
    at.time: { reports: time, format: yyyy-MM-dd HH:mm:ss }
    level: { between: [-9, -1], decimals: 1, drift: 1m }
    wind: { between: [10, 20], quoted: sometimes }`);
    const all = texts(pipeline, 60);
    expect(all[0]).toMatch(
      /^\{"id":"[A-Z]{2}-\d\d\\"[\da-f]{2}","kind":"[^"]+","at":\{"lat":"51\.\d\d","time":"2026-03-02 08:15:07"\},"level":-\d\.\d,"wind":"?\d\d"?\}$/,
    );
    const parsed = (lines: string[]) => lines.map((text) => JSON.parse(text) as Record<string, unknown>);
    const identities = (lines: string[]) => new Set(parsed(lines).map(({ id, kind }) => `${id} ${kind}`));
    expect(new Set(parsed(all).map(({ kind }) => kind))).toEqual(new Set(['Bus', 'Taxi', 'Zoë']));
    expect(new Set(parsed(all).map(({ wind }) => typeof wind))).toEqual(new Set(['string', 'number']));
    expect(identities(all).size).toBe(3);
    expect(identities(texts(pipeline, 3, { startMs: START_MS + 1e6 }))).toEqual(identities(all));
  });

  test("is a CSV line in the order of the topic's columns", async () => {
    const pipeline = await pipelineOf(`
source: { format: csv, columns: [City, meter, unused, usage] }
fields: { usage: double }
simulate:
  message: { usage: { between: [73, 73] }, meter: { reports: device }, city: { one_of: ['Hull, "East"'] } }`);
    expect(texts(pipeline, 1, { lateFraction: 0 })).toEqual(['"Hull, ""East""",1,,73']);
  });

  test('is a GTFS-Realtime feed that names each vehicle once', async () => {
    const pipeline = await pipelineOf(`
source: { format: gtfs-rt }
fields: { id: text }
simulate:
  devices: 5
  late: { fraction: 0.2 }
  message:
    vehicle.vehicle.id: { reports: device }
    vehicle.trip.route_id: { reports: route }
    vehicle.timestamp: { reports: epoch_seconds }`);
    const feeds = draw(pipeline, 30, { lateFraction: 0 }).map(({ value }) => feedEntities(value));
    expect(feeds.map((feed) => feed.length)).toEqual(Array(30).fill(5));
    expect(JSON.parse(feeds[0]?.[1] ?? '')).toMatchObject({
      vehicle: { vehicle: { id: '2' }, trip: { route_id: 'Route-2' }, timestamp: START_MS / 1000 + 2 },
    });
    for (const { value } of draw(pipeline, 30)) {
      const ids = feedEntities(value).map((entity) => JSON.parse(entity).vehicle.vehicle.id as string);
      expect(new Set(ids).size).toBe(ids.length);
    }
  });

  test.each([
    ['json', 'a: { reports: speed_kmh, between: [1, 2] }', /exactly one of/],
    ['json', 'a: { between: [2, 1] }', /lower bound/],
    ['json', 'a: { reports: time, format: Q }', /not a part of a time/],
    ['json', "a: { reports: time, format: '%U' }", /cannot write %U/],
    ['csv', 'b: { reports: device }', /b is not a column.*one of: a/],
    ['gtfs-rt', 'vehicle.speed: { reports: speed_mps }', /vehicle\.position\.speed/],
  ])('with a mistake is refused: %s %s', async (format, value, message) => {
    const text = `source: { format: ${format} }\nfields: { a: text }\nsimulate: { message: { ${value} } }`;
    await expect(pipelineOf(text).then((pipeline) => draw(pipeline, 1))).rejects.toThrow(message);
  });
});

describe('with no description', () => {
  async function decoded(pipeline: Pipeline, count: number) {
    const isFeed = pipeline.source.format === 'gtfs-rt';
    const messages = draw(pipeline, count).flatMap(({ value }) => (isFeed ? feedEntities(value) : value.toString()));
    const sql = decodeSql(pipeline, {
      messages: `(SELECT 'simulator' AS _source, 0 AS _partition, 0::BIGINT AS _offset, ${START_MS}::DOUBLE AS _time_ms,
                         encode(unnest([${messages.map(literal).join()}])) AS _value)`,
      layout: topicLayout(pipeline),
      extraction: (froms) => extractionOf(topicLayout(pipeline), froms),
      nowMs: START_MS,
    });
    return withDatabase(pipeline.timezone, (db) => db.all<Record<string, unknown>>(sql));
  }

  const FIELDS = `
timezone: Asia/Kolkata
fields:
  event_time: { type: timestamp, from: meta.at, format: '%d %b %Y %I:%M:%S.%g %p' }
  seen: { type: timestamp, required: true }
  vehicle_id: { type: text, required: true }
  kind: { type: text, from: meta.kind, required: true }
  speed: { type: double, min: 0, max: 20.5, required: true }
  seats: { type: integer, min: 1.5, max: 4.5, required: true }
  ratio: { type: double, min: 0.001, max: 0.002, required: true }
  depth: { type: double, max: -500, required: true }
  moving: { type: boolean, required: true }
  y: { type: double, min: 30.27, max: 31, required: true }
  x: { type: double, min: -98, max: -97, required: true }
views:
  near:
    where: kind = 'Bus'
    geofence:
      entity: vehicle_id
      position: [y, x]
      linger: 1m
      places: [{ name: Capitol, latitude: 30.275, longitude: -97.742, radius_km: 0.5 }]`;

  test.each(['{ format: json }', '{ format: csv }', "{ format: csv, delimiter: ';', decimal: ',' }"])(
    'the pipeline accepts every message, and its geofence sees some: %s',
    async (source) => {
      const rows = await decoded(await pipelineOf(`source: ${source}${FIELDS}`), 600);
      expect(rows.map((row) => row._reason)).toEqual(Array(600).fill(null));
      expect(rows.filter((row) => Math.abs(Number(row.event_time) - START_MS) > 30_000)).toEqual([]);
      const isInside = rows
        .filter((row) => row.kind === 'Bus')
        .map((row) => distanceKm({ lat: Number(row.y), lon: Number(row.x) }, { lat: 30.275, lon: -97.742 }) < 0.5);
      expect(new Set(isInside)).toEqual(new Set([true, false]));
    },
  );

  test('a feed is accepted too', async () => {
    const pipeline = await pipelineOf(`
source: { format: gtfs-rt }
fields:
  event_time: { type: timestamp, from: vehicle.timestamp }
  vehicle_id: { type: text, from: vehicle.vehicle.id, required: true }
  speed: { type: double, from: vehicle.position.speed, max: 30, required: true }
  status: { type: text, from: vehicle.current_status }`);
    const rows = await decoded(pipeline, 2);
    expect(rows.length).toBeGreaterThan(100);
    expect(rows.filter((row) => row._reason !== null)).toEqual([]);
  });
});

test('a number is written with its decimals, to the nearest', () => {
  const output = new ByteBuffer();
  const property = fc.property(fc.double({ min: -1e12, max: 1e12, noNaN: true }), fc.nat(9), (value, decimals) => {
    for (const number of [value, value % 200]) {
      output.number(number, decimals, 0x2e);
      const text = output.finish().toString();
      expect(text).toMatch(new RegExp(`^-?(0|[1-9]\\d*)${decimals > 0 ? `\\.\\d{${decimals}}` : ''}$`));
      expect(Math.abs(Number(text) - number)).toBeLessThanOrEqual(0.51 / 10 ** decimals + Math.abs(number) * 1e-15);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
