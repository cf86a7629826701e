import { DAY_MS, HOUR_MS } from '../pipeline/duration.js';
import type { Pipeline } from '../pipeline/model.js';
import { rankingTarget, shownOf, trend, viewFilters, type Shown } from './measures.js';
import { bars, override, table, type Panel, type PanelRow } from './panels.js';
import { RANGE, target } from './targets.js';
import { byKeys, formatOf, isTrafficSpeed, titleOf, words } from './wording.js';

const WEEKDAYS = ['Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun'];
/** An average of fewer values says little of a route. */
export const MIN_COUNT = 5;

/** Infinity expands the macros after the browser has put the variable in. */
export const FIRST_SQL =
  `SELECT strftime(event_time, '%Y-%m-%d %H:00') AS hour, count(*) AS records FROM events ` +
  `WHERE event_time >= to_timestamp(${RANGE.from} / 1000) AND event_time < to_timestamp(${RANGE.to} / 1000) ` +
  `GROUP BY ALL ORDER BY 1 DESC`;

export function historyRows(pipeline: Pipeline): PanelRow[] {
  const { headline, counts } = shownOf(pipeline);
  const over = (shown: Shown): Panel => ({
    ...trend(pipeline, shown),
    timeFrom: shown.view.series.sizeMs >= DAY_MS ? '30d' : undefined,
  });
  const ranked = headline?.view.series.by.length ? [ranking(pipeline, headline)] : [];
  return [
    { height: 11, lead: 15, panels: headline ? [over(headline), ...ranked] : [] },
    { height: 9, panels: headline && HOUR_MS % headline.view.series.sizeMs === 0 ? [week(pipeline, headline)] : [] },
    { height: 10, panels: counts.map(over) },
    { height: 10, panels: [ownSql(pipeline)] },
  ];
}

function ranking(pipeline: Pipeline, shown: Shown): Panel {
  const { view, measure } = shown;
  const isSpeed = isTrafficSpeed(measure);
  const order = isSpeed ? { order: 'asc', min_count: MIN_COUNT } : { order: 'desc', min_count: 0 };
  const rows = rankingTarget(pipeline, shown, { ...RANGE, ...order, ...viewFilters(pipeline, view) });
  const title = `${isSpeed ? 'Slowest' : `Top ${words(measure.name)}`}${byKeys(view.series.by)}`;
  const description = `Up to ten groups, over the whole range${isSpeed ? `, with ${MIN_COUNT} values or more` : ''}.`;
  return { ...bars(title, rows, formatOf(pipeline, measure)), description };
}

function week(pipeline: Pipeline, { view, measure }: Shown): Panel {
  const params = { measure: measure.name, ...RANGE, ...viewFilters(pipeline, view) };
  const columns = { weekday: 'string', hour: 'number', value: 'number' } as const;
  const corner = 'weekday\\hour';
  const days = { type: 'value', options: Object.fromEntries(WEEKDAYS.map((text, index) => [index + 1, { text }])) };
  return {
    type: 'table',
    title: `${titleOf(measure.name)} by hour and weekday`,
    description: `Hours are those of ${pipeline.timezone}.`,
    timeFrom: '28d',
    targets: [target(pipeline, `views/${view.name}/week`, params, columns)],
    fieldConfig: {
      defaults: {
        // With its unit, a value would not fit in one of 24 columns.
        unit: 'short',
        decimals: 0,
        color: { mode: isTrafficSpeed(measure) ? 'continuous-RdYlGr' : 'continuous-BlPu' },
        custom: { align: 'center', minWidth: 50, cellOptions: { type: 'color-background', mode: 'basic' } },
      },
      overrides: [override(corner, { displayName: 'Day', mappings: [days], 'custom.cellOptions': { type: 'auto' } })],
    },
    options: { showHeader: true, cellHeight: 'sm' },
    // The matrix keeps the order in which it meets values, and a range can start at any hour.
    transformations: [
      { id: 'sortBy', options: { sort: [{ field: 'hour' }] } },
      {
        id: 'groupingToMatrix',
        options: { columnField: 'hour', rowField: 'weekday', valueField: 'value', emptyValue: 'null' },
      },
      { id: 'sortBy', options: { sort: [{ field: corner }] } },
    ],
  };
}

function ownSql(pipeline: Pipeline): Panel {
  const query = target(pipeline, 'sql', {}, {});
  query.url_options = {
    method: 'POST',
    params: [],
    body_type: 'raw',
    body_content_type: 'application/json',
    data: '{"sql": ${sql:doublequote}, "max_rows": 1000}',
  };
  const description = 'The first 1,000 rows of the query in the SQL box above. Columns come in order of name.';
  return { ...table('Your own SQL', query), description };
}
