import { z } from 'zod';
import { positiveDurationSchema as duration } from '../../duration.js';
import { Mistake } from '../../mistakes.js';
import { checkUnique, findColumn } from '../../names.js';
import { name, sql } from '../../words.js';
import { buildWhere, type SharedKeys, type ViewScope } from '../shared.js';
import type { GeofenceView } from './model.js';
import { geofenceColumns } from './sql.js';

const place = z.strictObject({
  name: z.coerce.string().min(1).max(200),
  latitude: z.number().min(-90).max(90),
  longitude: z.number().min(-180).max(180),
  radius_km: z.number().positive(),
});

export const geofenceSchema = z.strictObject({
  entity: name.describe('The field that says what is moving'),
  position: z.tuple([name, name]).describe('The latitude field and the longitude field'),
  linger: duration.prefault('120s').describe('How long a position counts as current'),
  carry: z.array(name).default([]).describe('More fields to show beside the entity'),
  places: z.array(place).min(1),
  where: sql.optional().describe("The same as the view's own `where`"),
});

export async function buildGeofence(
  name: string,
  shared: SharedKeys & { geofence?: z.output<typeof geofenceSchema> },
  scope: ViewScope,
): Promise<GeofenceView> {
  const [written, path, { columns }] = [shared.geofence!, ['views', name, 'geofence'], scope];
  const conditions = [await buildWhere(shared, ['views', name], scope), await buildWhere(written, path, scope)];
  for (const key of ['by', 'measures'] as const) {
    if (shared[key])
      throw new Mistake(['views', name, key], 'belongs to a window view. Remove it, or use geofence.carry.');
  }
  const coordinate = (index: 0 | 1): string => {
    const at = [...path, 'position', index];
    const column = findColumn(written.position[index], columns, at);
    if (column.type === 'double' || column.type === 'integer') return column.name;
    throw new Mistake(at, `${column.name} is ${column.type}. Make it a double, which also reads numbers sent as text.`);
  };
  const view: GeofenceView = {
    kind: 'geofence',
    name,
    entity: findColumn(written.entity, columns, [...path, 'entity']),
    latitude: coordinate(0),
    longitude: coordinate(1),
    carry: written.carry.map((field, index) => findColumn(field, columns, [...path, 'carry', index])),
    lingerMs: written.linger,
    places: written.places.map(({ radius_km: radiusKm, ...place }) => ({ ...place, radiusKm })),
    where: conditions.filter(Boolean).join(' AND ') || undefined,
  };
  const names = (items: { name: string }[]): string[] => items.map((item) => item.name);
  checkUnique(names(view.places), () => [...path, 'places']);
  checkUnique(names(geofenceColumns(view)), () => path);
  return view;
}
