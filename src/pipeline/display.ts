import { eventColumns } from './columns.js';
import type { Measure } from './measure.js';
import type { Pipeline } from './model.js';
import type { Column } from './types.js';
import { chartedViews, describeView, type ChartedView } from './views/kinds.js';

/** What a dashboard that knows nothing of a pipeline should show of it. Each member names views and columns. */
export interface Display {
  /** The number for the main chart: the first average, else the first sum, else the first measure. */
  headline?: { view: string; measure: string };
  /** For each view that counts something, its distinct count, or else its first count. */
  counts: { view: string; measure: string }[];
  /** Views whose groups have a position, and the measure to draw there. */
  maps: { view: string; latitude: string; longitude: string; measure?: string }[];
  /** The fields that put an event's sender on a map, and those to show beside it. */
  positions?: { entity: string; latitude: string; longitude: string; details: string[] };
}

const LATITUDE = /(^|_)lat(itude)?$/i;
const LONGITUDE = /(^|_)(lon|lng|long|longitude)$/i;
const ENTITY = /^(vehicle|device|asset|truck|bus|unit|sensor|meter|station)(_?id)?$/i;

export const isNumeric = ({ type }: Column): boolean => type === 'double' || type === 'integer';
export function displayOf(pipeline: Pipeline): Display {
  const views = chartedViews(pipeline);
  const all = views.flatMap((view) => quantities(view).map((measure) => ({ view, measure })));
  const named = ({ view, measure }: (typeof all)[number]): { view: string; measure: string } => ({
    view: view.name,
    measure: measure.name,
  });
  const first = (aggregate: Measure['aggregate'], view?: ChartedView): (typeof all)[number] | undefined =>
    all.find((each) => each.measure.aggregate === aggregate && (!view || each.view === view));
  const headline = first('avg') ?? first('sum') ?? all[0];
  return {
    headline: headline && named(headline),
    counts: views.flatMap((view) => first('distinct', view) ?? first('count', view) ?? []).map(named),
    maps: views.flatMap((view) => {
      const pair = coordinates([...view.series.measures, ...view.series.by]);
      return pair ? { view: view.name, ...pair, measure: quantities(view)[0]?.name } : [];
    }),
    positions: positionsOf(pipeline),
  };
}

/** The measures that are worth a chart. */
function quantities({ series: { measures } }: ChartedView): Measure[] {
  const { latitude, longitude } = coordinates(measures) ?? {};
  return measures.filter((measure) => isNumeric(measure) && measure.name !== latitude && measure.name !== longitude);
}

function coordinates(columns: Column[]): { latitude: string; longitude: string } | undefined {
  const find = (pattern: RegExp): string | undefined =>
    columns.find((column) => isNumeric(column) && pattern.test(column.name))?.name;
  const [latitude, longitude] = [find(LATITUDE), find(LONGITUDE)];
  return latitude && longitude ? { latitude, longitude } : undefined;
}

/** The column of the events that a measure reads as it is, if it is no expression. */
export function measuredColumn(pipeline: Pipeline, { argument }: Measure): Column | undefined {
  const name = /^\("?(\w+)"?\)$/.exec(argument)?.[1]?.toLowerCase();
  return eventColumns(pipeline).find((column) => column.name.toLowerCase() === name);
}

function positionsOf(pipeline: Pipeline): Display['positions'] {
  const mapped = pipeline.views.map(describeView).find(({ map }) => map)?.map;
  const views = chartedViews(pipeline).map(({ series }) => series);
  const measured = (aggregate: Measure['aggregate']): Column[] =>
    views
      .flatMap(({ measures }) => measures.filter((measure) => measure.aggregate === aggregate))
      .flatMap((measure) => measuredColumn(pipeline, measure) ?? []);
  const guess = eventColumns(pipeline).find(({ name }) => ENTITY.test(name)) ?? measured('distinct')[0];
  const entity = (mapped?.entity ?? guess)?.name;
  // A derived position, such as a city's, belongs to a group and not to a sender.
  const { latitude, longitude } = mapped ?? coordinates(pipeline.fields) ?? {};
  if (!entity || !latitude || !longitude) return undefined;
  const shown = [...views.flatMap(({ by }) => by), ...(mapped?.carry ?? []), ...measured('avg')].map(
    ({ name }) => name,
  );
  const details = [...new Set(shown)].filter((name) => ![entity, latitude, longitude, 'event_time'].includes(name));
  return { entity, latitude, longitude, details };
}
