import { identifier, literal, orNull, timestampLiteral } from '../../../base/quote.js';
import { EARTH_RADIUS_KM } from '../../earth.js';
import { columnList } from '../../names.js';
import type { Column } from '../../types.js';
import type { GeofenceView } from './model.js';

/** A micrometre, so that rounding cannot put a point on the edge outside. */
const EDGE_KM = 1e-9;

export const geofenceColumns = ({ entity, carry }: GeofenceView): Column[] => [
  { name: 'place', type: 'text' },
  entity,
  { name: 'event_time', type: 'timestamp' },
  { name: 'distance_km', type: 'double' },
  ...carry,
];

/** The events that give an entity's position. The order of the columns breaks ties between two at one time. */
export function positionsSql(view: GeofenceView, events: string): string {
  const [entity, latitude, longitude] = [view.entity.name, view.latitude, view.longitude].map(identifier);
  const carried = view.carry.map(({ name }) => `, ${identifier(name)}`).join('');
  return `
    SELECT ${entity}, event_time, ${latitude}::DOUBLE AS _latitude, ${longitude}::DOUBLE AS _longitude${carried}
    FROM ${events}
    WHERE isfinite(${latitude}) AND isfinite(${longitude}) AND ${orNull(view.where ?? 'true')}`;
}

/** Each entity's latest row of `positions`, if that is at or after `sinceMs`. */
export function latestPositionsSql(view: GeofenceView, positions: string, sinceMs: number): string {
  const entity = identifier(view.entity.name);
  const ties = ['_latitude', '_longitude', ...view.carry.map(({ name }) => identifier(name))];
  return `
    WITH _latest AS (
      SELECT ${entity} AS _entity, max(event_time) AS _time
      FROM ${positions}
      WHERE event_time >= ${timestampLiteral(sinceMs)}
      GROUP BY ALL
    )
    SELECT * FROM ${positions} SEMI JOIN _latest ON ${entity} = _entity AND event_time = _time
    QUALIFY row_number() OVER (PARTITION BY ${entity} ORDER BY ${ties.map((tie) => `${tie} DESC`).join(', ')}) = 1`;
}

/** The view's rows for those `positions` that are inside a place, by the haversine formula. */
export function insideSql(view: GeofenceView, positions: string): string {
  const places = view.places.map(
    ({ name, latitude, longitude, radiusKm }) =>
      `(${literal(name)}, '${latitude}'::DOUBLE, '${longitude}'::DOUBLE, '${radiusKm + EDGE_KM}'::DOUBLE)`,
  );
  return `
    SELECT ${columnList(geofenceColumns(view))}
    FROM (
      SELECT *, 2 * ${EARTH_RADIUS_KM} * asin(sqrt(least(1, abs(
        pow(sin(radians(_latitude - _place_latitude) / 2), 2)
        + cos(radians(_latitude)) * cos(radians(_place_latitude))
          * pow(sin(radians(_longitude - _place_longitude) / 2), 2)
      )))) AS distance_km
      FROM ${positions}, (VALUES ${places.join(', ')}) AS _places(place, _place_latitude, _place_longitude, _radius_km)
      WHERE abs(radians(_latitude - _place_latitude)) * ${EARTH_RADIUS_KM} <= _radius_km
    )
    WHERE distance_km <= _radius_km`;
}

/** One row for each event inside a place. */
export function geofenceViewSql(view: GeofenceView, events: string): string {
  return insideSql(view, `(${positionsSql(view, events)})`);
}

/** Who is inside at `nowMs`. */
export function insideNowSql(view: GeofenceView, events: string, nowMs: number): string {
  return insideSql(view, `(${latestPositionsSql(view, `(${positionsSql(view, events)})`, nowMs - view.lingerMs)})`);
}
