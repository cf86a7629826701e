import { eventColumns } from '../pipeline/columns.js';
import { displayOf, isNumeric } from '../pipeline/display.js';
import { EARTH_RADIUS_KM } from '../pipeline/earth.js';
import type { Pipeline } from '../pipeline/model.js';
import type { Column } from '../pipeline/types.js';
import type { ViewDescription, ViewMap } from '../pipeline/views/description.js';
import { chartedViews, describeView } from '../pipeline/views/kinds.js';
import { filtersOf, viewFilters } from './measures.js';
import { map, table, type Layer, type PanelRow } from './panels.js';
import { inlineTarget, target, type FieldKind } from './targets.js';
import { byKeys, titleOf } from './wording.js';

const POSITION = { latitude: 'number', longitude: 'number' } as const;
const HEIGHT = 13;
const RING_POINTS = 48;
const RADIANS = Math.PI / 180;

const kindOf = (column: Column): FieldKind =>
  column.type === 'timestamp' ? 'timestamp_epoch' : isNumeric(column) ? 'number' : 'string';
const kindsOf = (columns: Column[]): Record<string, FieldKind> =>
  Object.fromEntries(columns.map((column) => [column.name, kindOf(column)]));

export function mapRows(pipeline: Pipeline): PanelRow[] {
  const senders = senderLayers(pipeline);
  const fences = pipeline.views
    .map(describeView)
    .flatMap((view) => (view.map?.circles.length ? fenceRow(pipeline, view, view.map, senders) : []));
  const alone = fences.length === 0 && senders.length > 0 ? [map('Latest positions', senders)] : [];
  const groups = displayOf(pipeline).maps.map(({ view: name, latitude, longitude, measure }) => {
    const view = chartedViews(pipeline).find((each) => each.name === name)!;
    const numbers = [latitude, longitude, ...(measure ? [measure] : [])].map((each) => [each, 'number'] as const);
    const columns = { series: 'string', ...Object.fromEntries(numbers) } as const;
    return map(`Map of ${titleOf(measure ?? name).toLowerCase()}${byKeys(view.series.by)}`, [
      {
        name: titleOf(name),
        target: target(pipeline, `views/${name}/live`, { closed: 'true', ...viewFilters(pipeline, view) }, columns),
        position: [latitude, longitude],
        color: 'blue',
        size: { fixed: 8, field: measure, min: 6, max: 24 },
        label: 'series',
      },
    ]);
  });
  return [...fences, ...[...alone, ...groups].map((panel) => ({ height: HEIGHT, panels: [panel] }))];
}

function senderLayers(pipeline: Pipeline): Layer[] {
  const { positions } = displayOf(pipeline);
  if (!positions) return [];
  const names = [positions.entity, ...positions.details];
  const details = kindsOf(eventColumns(pipeline).filter(({ name }) => names.includes(name)));
  const columns = { ...details, [positions.entity]: 'string', event_time: 'timestamp_epoch', ...POSITION } as const;
  const positioned = target(pipeline, 'positions', filtersOf(pipeline, names), columns);
  return [{ name: 'Latest positions', target: positioned, color: 'blue', size: { fixed: 4 } }];
}

function fenceRow(pipeline: Pipeline, view: ViewDescription, drawn: ViewMap, senders: Layer[]): PanelRow {
  const [{ name, key, columns }, { entity, carry, circles }] = [view, drawn];
  const filters = filtersOf(
    pipeline,
    [entity, ...carry].map((column) => column.name),
  );
  const measured = columns.filter((column) => !key.includes(column.name) && column.name !== 'event_time');
  const who = {
    ...Object.fromEntries(key.map((each) => [each, 'string'] as const)),
    ...kindsOf([...carry, ...measured]),
  };
  const inside = (more: Record<string, FieldKind>): Layer['target'] =>
    target(pipeline, `views/${name}/live`, filters, { ...who, ...more });
  const edges = inlineTarget(pipeline, circles.flatMap(ring), { place: 'string', ...POSITION });
  const layers = [
    { name: 'Geofence', target: edges, color: 'dark-red', size: { fixed: 2 } },
    ...senders,
    { name: 'Inside', target: inside(POSITION), color: 'orange', size: { fixed: 7 } },
  ];
  const description = 'Orange is inside a dotted geofence. Positions move with each commit to the lake.';
  const list = table(`${titleOf(name)}: inside now`, inside({ event_time: 'timestamp_epoch' }), {
    event_time: { displayName: 'Last seen', unit: 'dateTimeFromNow' },
  });
  return { height: HEIGHT, lead: 14, panels: [{ ...map(titleOf(name), layers), description }, list] };
}

/** A marker's size is in pixels, so a circle on the ground is drawn as dots along its edge. */
function ring({ name, latitude, longitude, radiusKm }: ViewMap['circles'][number]): object[] {
  const [from, arc] = [latitude * RADIANS, radiusKm / EARTH_RADIUS_KM];
  const degrees = (angle: number): number => Number((angle / RADIANS).toFixed(5));
  return Array.from({ length: RING_POINTS }, (_, index) => {
    const bearing = (2 * Math.PI * index) / RING_POINTS;
    const sine = Math.sin(from) * Math.cos(arc) + Math.cos(from) * Math.sin(arc) * Math.cos(bearing);
    const east = Math.atan2(Math.sin(bearing) * Math.sin(arc) * Math.cos(from), Math.cos(arc) - Math.sin(from) * sine);
    return { place: name, latitude: degrees(Math.asin(sine)), longitude: degrees(longitude * RADIANS + east) };
  });
}
