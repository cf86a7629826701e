import { withDatabase } from '../src/base/duckdb.js';
import { silentLog } from '../src/base/log.js';
import { readCheckpoint } from '../src/lake/properties.js';
import { LakeWriter } from '../src/lake/writer.js';
import type { Pipeline } from '../src/pipeline/model.js';

export interface Fleet {
  eventEveryMs: number;
  vehicles: number;
  routes: number;
}

/** Two vehicles of each type on each route. Fifty million events then take a week. */
const BUSY_FLEET = { eventEveryMs: 12, vehicles: 500, routes: 50, eventsPerWrite: 2_000_000 };

/** The rows of `traffic` events numbered from `first` up to `end`, where number 0 is at `firstMs`. */
export function historySql(
  firstMs: number,
  [first, end]: [number, number],
  { eventEveryMs, vehicles, routes }: Fleet,
): string {
  return `
    SELECT make_timestamptz((${firstMs} + (n * ${eventEveryMs}::DOUBLE)::BIGINT) * 1000) AS event_time,
      (SELECT list(md5(v::VARCHAR)::UUID::VARCHAR ORDER BY v) FROM range(${vehicles}) AS vehicles(v))[n % ${vehicles} + 1] AS vehicle_id,
      ['Large Truck', 'Small Truck', 'Private Car', 'Bus', 'Taxi'][n // ${routes} % 5 + 1] AS vehicle_type,
      'Route-' || (n % ${routes} + 1) AS route_id,
      33 + (hash(n) % 3000000)::DOUBLE / 1e6 AS latitude,
      -98 + (hash(-n) % 3000000)::DOUBLE / 1e6 AS longitude,
      20 + n % ${routes} + (hash(n) % 400)::DOUBLE / 10 AS speed,
      10 + (hash(-n) % 300)::DOUBLE / 10 AS fuel_level,
      'history' AS _source, 0::INTEGER AS _partition, n AS _offset
    FROM range(${first}, ${end}) AS numbers(n)`;
}

/** Makes a `traffic` lake whose events end now, through the lake's own writer. Returns the time of the first. */
export async function writeHistory(
  lakeDir: string,
  pipeline: Pipeline,
  events: number,
  fleet: Fleet & { eventsPerWrite: number } = BUSY_FLEET,
): Promise<number> {
  const firstMs = Math.floor(Date.now() - events * fleet.eventEveryMs);
  const writer = await LakeWriter.open(lakeDir, pipeline, { standby: false, log: silentLog });
  await withDatabase('UTC', async (db) => {
    for (let first = 0; first < events; first += fleet.eventsPerWrite) {
      await writer.writeEvents(db, historySql(firstMs, [first, Math.min(events, first + fleet.eventsPerWrite)], fleet));
    }
    await writer.commit(db, readCheckpoint(writer.lake.events));
  }).finally(() => writer.close());
  return firstMs;
}
