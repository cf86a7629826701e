/** A small fleet with a window view and a geofence, for tests of which store answers. */
import type { Api } from '../support/api.js';

export const fleetYaml = (name: string) => `
name: ${name}
fields: { event_time: timestamp, id: text, latitude: double, longitude: double }
views:
  minute: { window: 1m, measures: { events: count(*) } }
  depot:
    geofence: { entity: id, position: [latitude, longitude], places: [{ name: Yard, latitude: 30, longitude: -97, radius_km: 1 }], linger: 1h }`;

export const minuteMs = (minute: number) => Date.UTC(2024, 0, 1, 0, minute);
export const minuteText = (minute: number) => new Date(minuteMs(minute)).toISOString().replace('Z', '+00:00');
export const inside = (id: string, minute: number) => ({
  event_time: minuteMs(minute),
  id,
  latitude: 30,
  longitude: -97,
});
export const outside = (id: string, minute: number) => ({ ...inside(id, minute), latitude: 31 });
export const insideSql = (id: string, minute: number) =>
  `SELECT TIMESTAMPTZ '${minuteText(minute)}' AS event_time, '${id}' AS id, 30::DOUBLE AS latitude, -97::DOUBLE AS longitude`;

/** The count of each minute, then `sources.live`. */
export async function counts(api: Api) {
  const { rows, sources } = await api.get('views/minute/series');
  return [...rows.map(({ value }) => value), (sources as { live: string }).live];
}

/** Who is in the depot, then `sources.live`. */
export async function inDepot(api: Api) {
  const { rows, sources } = await api.get('views/depot/live');
  return [...rows.map(({ id }) => id), (sources as { live: string }).live];
}
