import type { Pipeline } from '../pipeline/model.js';
import { healthStats } from './health.js';
import { mapRows } from './maps.js';
import { rankingTarget, shownOf, trend, viewFilters, windowTitle, type Shown } from './measures.js';
import { bars, stat, type Panel, type PanelRow } from './panels.js';
import { RANGE, target } from './targets.js';
import { formatOf, spanOf, titleOf } from './wording.js';

const RECENT_MS = 5 * 60_000;

export function liveRows(pipeline: Pipeline): PanelRow[] {
  const { headline, counts } = shownOf(pipeline);
  const { job, rate, eventAge } = healthStats(pipeline);
  return [
    { height: 4, panels: [...(headline ? [overall(pipeline, headline)] : []), rate, eventAge, job] },
    { height: 10, lead: 15, panels: headline ? [trend(pipeline, headline), current(pipeline, headline)] : [] },
    ...mapRows(pipeline),
    { height: 11, panels: counts.map((count) => current(pipeline, count)) },
  ];
}

function overall(pipeline: Pipeline, shown: Shown): Panel {
  const { view, measure } = shown;
  const all = rankingTarget(pipeline, shown, { by: '', ...RANGE, ...viewFilters(pipeline, view) });
  const timeFrom = spanOf(Math.max(RECENT_MS, view.series.sizeMs));
  return { ...stat(titleOf(measure.name), all, formatOf(pipeline, measure)), timeFrom };
}

function current(pipeline: Pipeline, shown: Shown): Panel {
  const { view, measure } = shown;
  // A short window's total starts again from zero, which would make its bar jump about.
  const closed =
    measure.aggregate !== 'avg' && view.series.sizeMs === view.series.everyMs && view.series.sizeMs <= RECENT_MS;
  const params = { closed: String(closed), ...viewFilters(pipeline, view) };
  const rows = target(pipeline, `views/${view.name}/live`, params, { series: 'string', [measure.name]: 'number' });
  return {
    ...bars(windowTitle(shown), rows, formatOf(pipeline, measure)),
    description: `Each group's newest ${closed ? 'closed ' : ''}window of ${view.name}, whatever the time range.`,
  };
}
