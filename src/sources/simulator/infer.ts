import { topicFormat } from '../../formats/table.js';
import type { Field, Pipeline } from '../../pipeline/model.js';
import type { SimulatedPath, SimulatedValue } from '../../pipeline/simulation.js';
import type { ViewMap } from '../../pipeline/views/description.js';
import { describeView } from '../../pipeline/views/kinds.js';
import { KM_PER_DEGREE } from './motion.js';

const DEFAULT_PLACE = { latitude: 51.5, longitude: -0.12, radiusKm: 2 };
const TOP_SPEED_KMH = 90;
const DRIFT_MS = 120_000;
const KMH_PER_UNIT = { speed_kmh: 1, speed_mph: 1.609344, speed_mps: 3.6 };

/** A message that the pipeline accepts, judged from its fields' names, types and bounds. */
export function inferMessage(pipeline: Pipeline): Record<string, SimulatedValue> {
  const entries = pipeline.fields.flatMap((field): [string, SimulatedValue][] =>
    field.from === undefined ? [] : [[field.from, inferValue(field, pipeline)]],
  );
  // Of two fields that read one key, the first decides.
  const message = Object.fromEntries(
    entries.filter(([key], at) => entries.findIndex(([other]) => other === key) === at),
  );
  return { ...topicFormat(pipeline).writing.feed?.required, ...message };
}

/** Routes that cross each geofence place, within the bounds of the position fields. */
export function inferRoutes(pipeline: Pipeline): Record<string, SimulatedPath> {
  const places = viewMaps(pipeline).flatMap((view) => view.circles);
  const latitudes = boundsOf(pipeline, 'latitude', 89);
  const longitudes = boundsOf(pipeline, 'longitude', 180);
  const centre = {
    ...DEFAULT_PLACE,
    latitude: insideOrMiddle(DEFAULT_PLACE.latitude, latitudes),
    longitude: insideOrMiddle(DEFAULT_PLACE.longitude, longitudes),
  };
  const routeField = pipeline.fields.find(isRoute);
  const names = routeField ? comparedValues(routeField, pipeline) : [];
  const routes = Array.from(
    { length: Math.max(3, places.length, names.length) },
    (_, index): [string, SimulatedPath] => {
      const { latitude, longitude, radiusKm } = places[index % places.length] ?? centre;
      const reach = Math.max(radiusKm * 2.5, 0.2) / KM_PER_DEGREE;
      const point = (angle: number, degrees: number): [number, number] => [
        clamp(latitude + degrees * Math.cos(angle), latitudes),
        clamp(longitude + (degrees * Math.sin(angle)) / Math.cos((latitude * Math.PI) / 180), longitudes),
      ];
      return [names[index] ?? `Route-${index + 1}`, [point(index, reach), point(0, 0), point(index + 2.6, reach)]];
    },
  );
  return Object.fromEntries(routes);
}

/** Clear-road speeds that stay under the `max` of every speed field. */
export function inferSpeedsKmh(pipeline: Pipeline): [number, number] {
  const limits = pipeline.fields
    .filter(isSpeed)
    .map((field) => Math.floor(field.max ?? Infinity) * KMH_PER_UNIT[speedUnit(field, pipeline)]);
  const top = Math.min(TOP_SPEED_KMH, ...limits);
  return [top / 2, top];
}

function inferValue(field: Field, pipeline: Pipeline): SimulatedValue {
  if (field.type === 'timestamp') {
    return topicFormat(pipeline).writing.feed?.time ?? { reports: 'time', format: field.format };
  }
  if (field.type === 'boolean') return { one_of: [true, false] };
  const axis = axisOf(field, pipeline);
  if (axis) return { reports: axis, quoted: field.type === 'text' };
  const isIdentity =
    viewMaps(pipeline).some((view) => view.entity.name === field.name) ||
    pipeline.dedupe.includes(field.name) ||
    /(^|_)id$/i.test(field.name);
  if (field.type === 'text') {
    if (isRoute(field)) return { reports: 'route' };
    const compared = comparedValues(field, pipeline);
    if (isIdentity && compared.length === 0) return { reports: 'device', quoted: true };
    const invented = ['A', 'B', 'C'].map((letter) => `${field.name} ${letter}`);
    return { one_of: [...compared, ...invented.slice(Math.min(compared.length, 2))], per: 'device' };
  }
  const decimals = field.type === 'integer' ? 0 : undefined;
  if (isSpeed(field)) return { reports: speedUnit(field, pipeline), decimals };
  if (isIdentity && (field.min ?? 0) <= 1 && field.max === undefined) return { reports: 'device' };
  if (/bearing|heading/i.test(field.name) && (field.min ?? 0) <= 0 && (field.max ?? 360) >= 360)
    return { reports: 'bearing' };
  return inferNumber(field);
}

function inferNumber({ type, min, max }: Field): SimulatedValue {
  const low = min ?? (max === undefined || max > 0 ? 0 : max - 100);
  const high = max ?? low + 100;
  if (type === 'integer') return { between: [Math.ceil(low), Math.floor(high)], drift: DRIFT_MS };
  const decimals = Math.max(1, 2 - Math.floor(Math.log10(high - low)));
  if (decimals > 9) return { one_of: [low] };
  // The margin keeps a rounded value inside the bounds.
  const margin = (high - low) / 10;
  return { between: [low + margin, high - margin], decimals, drift: DRIFT_MS };
}

/** Texts that the pipeline's SQL compares the field with, so that its filters match some events. */
function comparedValues(field: Field, pipeline: Pipeline): string[] {
  const sql = [...pipeline.views.map((view) => view.where ?? ''), ...pipeline.derived.map(({ sql }) => sql)].join(';');
  const text = String.raw`'(?:[^']|'')*'`;
  const comparison = new RegExp(String.raw`(\w+)"?\s*(?:=|i?like\b|in\s*\()\s*(${text}(?:\s*,\s*${text})*)`, 'gi');
  const values = [...sql.matchAll(comparison)]
    .filter(([, name]) => name?.toLowerCase() === field.name.toLowerCase())
    .flatMap(([, , list]) => list?.match(new RegExp(text, 'g')) ?? [])
    .map((literal) => literal.slice(1, -1).replaceAll("''", "'").replaceAll('%', ''));
  return [...new Set(values)].filter((value) => value !== '');
}

function viewMaps(pipeline: Pipeline): ViewMap[] {
  return pipeline.views.flatMap((view) => describeView(view).map ?? []);
}

function axisOf({ name, type }: Field, pipeline: Pipeline): 'latitude' | 'longitude' | undefined {
  if (type === 'integer') return undefined;
  const views = viewMaps(pipeline);
  if (views.some((view) => view.latitude === name) || /(^|_)lat(itude)?$/i.test(name)) return 'latitude';
  if (views.some((view) => view.longitude === name) || /(^|_)(lng|lon|long|longitude)$/i.test(name)) return 'longitude';
  return undefined;
}

function boundsOf(pipeline: Pipeline, axis: 'latitude' | 'longitude', limit: number): [number, number] {
  const fields = pipeline.fields.filter((field) => axisOf(field, pipeline) === axis);
  const rounding = 1e-6;
  return [
    Math.max(-limit, ...fields.map(({ min }) => min ?? -limit)) + rounding,
    Math.min(limit, ...fields.map(({ max }) => max ?? limit)) - rounding,
  ];
}

const clamp = (value: number, [low, high]: [number, number]): number => Math.max(low, Math.min(high, value));

const insideOrMiddle = (value: number, [low, high]: [number, number]): number =>
  value > low && value < high ? value : (low + high) / 2;

const isRoute = ({ name, type }: Field): boolean => type === 'text' && /(^|_)route(_?(id|name))?$/i.test(name);

/** A vehicle in a jam almost stops, so a speed with a lower bound is treated as any other number. */
const isSpeed = ({ name, type, min = 0, max = Infinity }: Field): boolean =>
  (type === 'double' || type === 'integer') &&
  /^(vehicle_)?(speed|velocity)(_(kmh|kph|mph|mps))?$/i.test(name) &&
  min <= 0 &&
  max >= 1;

function speedUnit({ name }: Field, pipeline: Pipeline): keyof typeof KMH_PER_UNIT {
  if (/mph$/i.test(name)) return 'speed_mph';
  const isConverted = pipeline.derived.some(({ sql }) => sql.replace(/[\s"]/g, '').includes(`${name}*3.6`));
  return (
    topicFormat(pipeline).conventions?.speedUnit ?? (/mps$/i.test(name) || isConverted ? 'speed_mps' : 'speed_kmh')
  );
}
