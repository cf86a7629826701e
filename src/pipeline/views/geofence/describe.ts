import { identifier } from '../../../base/quote.js';
import type { ViewDescription } from '../description.js';
import type { GeofenceView } from './model.js';
import { geofenceRounds } from './rounds.js';
import { geofenceColumns, geofenceViewSql, insideNowSql } from './sql.js';

export function describeGeofence(view: GeofenceView): ViewDescription {
  const { name, entity, latitude, longitude, carry, places } = view;
  return {
    name,
    columns: geofenceColumns(view),
    key: ['place', entity.name],
    groups: [entity],
    sql: (events) => geofenceViewSql(view, events),
    rounds: (inputs) => geofenceRounds(view, inputs),
    present: {
      spanMs: view.lingerMs,
      sql: (events, nowMs) => insideNowSql(view, events, nowMs),
      order: 'distance_km, place',
    },
    map: {
      entity,
      latitude,
      longitude,
      carry,
      circles: places,
      locatedSql: (events, nowMs) => locatedSql(view, events, nowMs),
    },
  };
}

function locatedSql(view: GeofenceView, events: string, nowMs: number): string {
  const missing = [view.latitude, view.longitude].filter((name) => view.carry.every((each) => each.name !== name));
  const carry = [...view.carry, ...missing.map((name) => ({ name, type: 'double' as const }))];
  const names = new Set(['event_time', ...[view.entity, ...carry].map(({ name }) => name)]);
  // The view's SQL goes over its events twice.
  return `
    WITH _seen AS MATERIALIZED (
      SELECT ${[...names].map(identifier).join(', ')} FROM ${events} WHERE try(${view.where ?? 'true'})
    )
    ${insideNowSql({ ...view, carry, where: undefined }, '_seen', nowMs)}`;
}
