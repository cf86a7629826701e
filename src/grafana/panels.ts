import type { Target } from './targets.js';
import { titleOf, unitOfName } from './wording.js';

/** Grafana's kinds of panel, with our defaults. */

type Settings = Record<string, unknown>;

export interface Panel {
  type: string;
  title: string;
  description?: string;
  /** In place of the dashboard's range, unless that is a fixed one. */
  timeFrom?: string;
  targets: Target[];
  fieldConfig: { defaults: Settings; overrides: Override[] };
  options: Settings;
  transformations?: { id: string; options: Settings }[];
}

interface Override {
  matcher: { id: 'byName'; options: string };
  properties: { id: string; value: unknown }[];
}

export interface Layer {
  name: string;
  target: Target;
  /** The names of the latitude and the longitude. */
  position?: [string, string];
  color: string;
  size: { fixed: number; field?: string; min?: number; max?: number };
  label?: string;
}

/** Panels side by side. They share the width equally, but for a pair with a `lead` width. */
export interface PanelRow {
  height: number;
  lead?: number;
  panels: Panel[];
}

export const override = (field: string, settings: Settings): Override => ({
  matcher: { id: 'byName', options: field },
  properties: Object.entries(settings).map(([id, value]) => ({ id, value })),
});

/** Green, then amber from `warn`, then red from `bad`. */
export const worseAbove = (warn: number, bad?: number): Settings => ({
  color: { mode: 'thresholds' },
  thresholds: {
    mode: 'absolute',
    steps: [
      { color: 'green', value: null },
      { color: 'orange', value: warn },
      ...(bad === undefined ? [] : [{ color: 'red', value: bad }]),
    ],
  },
});

export const UP_OR_DOWN = [
  { type: 'value', options: { 0: { text: 'Down', color: 'red' }, 1: { text: 'Up', color: 'green' } } },
];
const BLUE = { color: { mode: 'fixed', fixedColor: 'blue' } };

export const stat = (title: string, target: Target, defaults: Settings): Panel => ({
  type: 'stat',
  title,
  targets: [target],
  fieldConfig: { defaults: { ...BLUE, noValue: '–', ...defaults }, overrides: [] },
  options: {
    reduceOptions: { calcs: ['lastNotNull'], fields: '', values: false },
    colorMode: 'value',
    graphMode: 'none',
    textMode: 'value',
  },
});

/** A bar for each row, named by its text field. */
export const bars = (title: string, target: Target, defaults: Settings): Panel => ({
  type: 'bargauge',
  title,
  targets: [target],
  fieldConfig: { defaults: { ...BLUE, min: 0, ...defaults }, overrides: [] },
  options: {
    reduceOptions: { calcs: [], fields: '', values: true, limit: 1000 },
    orientation: 'horizontal',
    displayMode: 'basic',
    valueMode: 'text',
    namePlacement: 'left',
    showUnfilled: true,
    sizing: 'manual',
    minVizHeight: 18,
    maxVizHeight: 36,
    text: { titleSize: 12, valueSize: 14 },
  },
});

export const chart = (title: string, target: Target, defaults: Settings): Panel => ({
  type: 'timeseries',
  title,
  targets: [{ ...target, format: 'timeseries' }],
  fieldConfig: {
    defaults: {
      color: { mode: 'palette-classic-by-name' },
      displayName: '${__field.labels.series}',
      custom: { drawStyle: 'line', lineWidth: 2, fillOpacity: 5, showPoints: 'auto', spanNulls: false },
      ...defaults,
    },
    overrides: [],
  },
  options: {
    legend: { showLegend: true, displayMode: 'list', placement: 'bottom', calcs: [] },
    tooltip: { mode: 'multi', sort: 'desc' },
  },
});

/** Infinity sorts fields by name, so they are put back in the order of the target's columns. */
export function table(title: string, target: Target, settings: Record<string, Settings> = {}): Panel {
  const names = target.columns.map(({ text }) => text);
  const indexByName = Object.fromEntries(names.map((name, index) => [name, index]));
  const overrides = names.map((name) => {
    const unit = unitOfName(name);
    return override(name, { displayName: titleOf(name), ...(unit && { unit }), ...settings[name] });
  });
  return {
    type: 'table',
    title,
    targets: [target],
    fieldConfig: { defaults: { custom: { align: 'auto', minWidth: 80 } }, overrides },
    options: { showHeader: true, cellHeight: 'sm' },
    transformations: names.length > 0 ? [{ id: 'organize', options: { indexByName } }] : [],
  };
}

export function map(title: string, layers: Layer[]): Panel {
  const refId = (index: number): string => String.fromCharCode(65 + index);
  return {
    type: 'geomap',
    title,
    targets: layers.map(({ target }, index) => ({ ...target, refId: refId(index) })),
    fieldConfig: { defaults: {}, overrides: [] },
    options: {
      view: { id: 'fit', allLayers: true, padding: 10, zoom: 15, lat: 0, lon: 0 },
      basemap: { type: 'osm-standard', name: 'Base map', config: {} },
      controls: { showZoom: true, showAttribution: true, showScale: true, mouseWheelZoom: false },
      tooltip: { mode: 'details' },
      layers: layers.map(({ name, position = ['latitude', 'longitude'], color, size, label }, index) => ({
        type: 'markers',
        name,
        filterData: { id: 'byRefId', options: refId(index) },
        location: { mode: 'coords', latitude: position[0], longitude: position[1] },
        tooltip: true,
        config: {
          showLegend: false,
          style: {
            color: { fixed: color },
            opacity: 0.7,
            size,
            symbol: { mode: 'fixed', fixed: 'img/icons/marker/circle.svg' },
            ...(label && { text: { mode: 'field', field: label, fixed: '' }, textConfig: { offsetY: -16 } }),
          },
        },
      })),
    },
  };
}
