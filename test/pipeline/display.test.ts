import { expect, test } from 'vitest';
import { displayOf } from '../../src/pipeline/display.js';
import { loadPipeline } from '../../src/run/load-pipeline.js';

const pick = (view: string, measure: string) => ({ view, measure });
const vehicles = (...details: string[]) => ({
  entity: 'vehicle_id',
  latitude: 'latitude',
  longitude: 'longitude',
  details,
});

test.each(
  Object.entries({
    traffic: {
      headline: pick('speed_1m', 'avg_speed'),
      counts: [pick('speed_1m', 'events'), pick('traffic_30s', 'vehicles'), pick('traffic_daily', 'vehicles')],
      positions: vehicles('route_id', 'vehicle_type', 'speed'),
    },
    transit: {
      headline: pick('speed_1m', 'avg_speed'),
      counts: [pick('speed_1m', 'events'), pick('vehicles_5m', 'vehicles')],
      positions: vehicles('route_id', 'speed_kmh'),
    },
    meters: {
      headline: pick('usage_5s', 'usage'),
      counts: [pick('usage_5s', 'readings')],
      maps: [{ ...pick('usage_5s', 'usage'), latitude: 'latitude', longitude: 'longitude' }],
    },
    weather: { headline: pick('wind_10s', 'avg_wind'), counts: [pick('wind_10s', 'readings')] },
  }),
)('what %s shows', async (name, expected) => {
  expect(displayOf(await loadPipeline(name))).toEqual({ maps: [], ...expected });
});
