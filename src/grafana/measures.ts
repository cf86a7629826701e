import { displayOf } from '../pipeline/display.js';
import type { Measure } from '../pipeline/measure.js';
import type { Pipeline } from '../pipeline/model.js';
import { chartedViews, type ChartedView } from '../pipeline/views/kinds.js';
import { chart, type Panel } from './panels.js';
import { RANGE, target, type Params, type Target } from './targets.js';
import { byKeys, formatOf, spanOf, titleOf } from './wording.js';

/** A measure that the dashboards show, and the queries that they share for it. */
export interface Shown {
  view: ChartedView;
  measure: Measure;
}

export function shownOf(pipeline: Pipeline): { headline?: Shown; counts: Shown[] } {
  const find = (names: { view: string; measure: string }): Shown => {
    const view = chartedViews(pipeline).find(({ name }) => name === names.view)!;
    return { view, measure: view.series.measures.find(({ name }) => name === names.measure)! };
  };
  const display = displayOf(pipeline);
  const headline = display.headline && find(display.headline);
  return { headline, counts: display.counts.map(find).filter(({ measure }) => measure !== headline?.measure) };
}

/** Each key that has a variable, with the first view that has it. */
export function variableKeys(pipeline: Pipeline): Map<string, ChartedView> {
  const keys = new Map<string, ChartedView>();
  for (const view of chartedViews(pipeline))
    for (const { name } of view.series.by) keys.set(name, keys.get(name) ?? view);
  return keys;
}

/** The prefix keeps a key apart from the `sql` variable and from Grafana's own. */
export const variableName = (key: string): string => `key_${key}`;

/** As JSON, since a value may hold a comma. */
export function filtersOf(pipeline: Pipeline, names: string[]): Params {
  const known = names.filter((name) => variableKeys(pipeline).has(name));
  return Object.fromEntries(known.map((name) => [`key.${name}`, `\${${variableName(name)}:json}`]));
}

export const viewFilters = (pipeline: Pipeline, { series: { by } }: ChartedView): Params =>
  filtersOf(
    pipeline,
    by.map(({ name }) => name),
  );

export const windowTitle = ({ view, measure }: Shown): string =>
  `${titleOf(measure.name)}${byKeys(view.series.by)}, ${spanOf(view.series.sizeMs)} windows`;

export const rankingTarget = (pipeline: Pipeline, { view, measure }: Shown, params: Params): Target =>
  target(
    pipeline,
    `views/${view.name}/ranking`,
    { measure: measure.name, ...params },
    { series: 'string', value: 'number' },
  );

export function trend(pipeline: Pipeline, shown: Shown): Panel {
  const { view, measure } = shown;
  const params = { measure: measure.name, ...RANGE, ...viewFilters(pipeline, view) };
  const columns = { time: 'timestamp_epoch', series: 'string', value: 'number' } as const;
  const isMergeable = measure.aggregate !== 'distinct' && measure.aggregate !== 'percentile';
  const wider = isMergeable ? '' : ' Past a million events, it is the highest of those windows.';
  return {
    ...chart(
      `${titleOf(measure.name)}${byKeys(view.series.by)}, from ${view.name}`,
      target(pipeline, `views/${view.name}/series`, params, columns),
      formatOf(pipeline, measure),
    ),
    description: `Up to 20 groups. Over a long range, a point covers several ${spanOf(view.series.sizeMs)} windows.${wider}`,
  };
}
