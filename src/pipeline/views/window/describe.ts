import { QUARTER_HOUR_MS } from '../../duration.js';
import { columnList, plainColumn } from '../../names.js';
import { paneMs, panesPerStep, panesPerWindow, paneStartMs, windowsIn, windowStarts } from '../../panes.js';
import { planMeasure } from '../../sql/measures.js';
import type { Timeline } from '../../timeline.js';
import type { Column } from '../../types.js';
import type { Cells, ViewDescription } from '../description.js';
import type { WindowView } from './model.js';
import { windowRounds } from './rounds.js';
import { partialsSql, standsSql, windowViewSql } from './sql.js';

export const WINDOW_COLUMNS: Column[] = [
  { name: 'window_start', type: 'timestamp' },
  { name: 'window_end', type: 'timestamp' },
];

export const windowColumns = ({ by, measures }: WindowView): Column[] =>
  [...WINDOW_COLUMNS, ...by, ...measures].map(plainColumn);

export function describeWindow(view: WindowView): ViewDescription {
  const { name, sizeMs, everyMs, dayZone, by, measures } = view;
  return {
    name,
    columns: windowColumns(view),
    key: ['window_start', ...by.map((column) => column.name)],
    groups: by,
    sql: (events) => windowViewSql(view, events),
    rounds: (inputs) => windowRounds(view, inputs),
    timeline: timelineOf(view),
    series: {
      ...{ sizeMs, everyMs, dayZone, by, measures },
      sql: (events, changed) => windowViewSql({ ...view, ...changed }, events),
      cellsSql: (events, cells) => cellsSql(view, events, cells),
    },
  };
}

function timelineOf(view: WindowView): Timeline {
  return {
    start: 'window_start',
    end: 'window_end',
    stepMs: view.everyMs,
    grainMs: view.dayZone ? QUARTER_HOUR_MS : paneMs(view),
    overlap: Math.ceil(view.sizeMs / view.everyMs),
    onlyGrows: true,
    touched: (times) => windowStarts(view, times),
    needed(starts) {
      const { first, last } = windowsIn(view, starts);
      if (last < first) return { fromMs: starts.fromMs, toMs: starts.fromMs };
      return { fromMs: paneStartMs(view, first), toMs: paneStartMs(view, last + panesPerWindow(view)) };
    },
    count(starts) {
      const { first, last } = windowsIn(view, starts);
      return Math.max(0, (last - first) / panesPerStep(view) + 1);
    },
    standingSql: (events) => windowViewSql(view, events, [standsSql(view)]),
  };
}

function cellsSql(view: WindowView, events: string, cells: Cells): string {
  const { by, measure, grainMs } = cells;
  const grains = { ...view, sizeMs: grainMs, everyMs: grainMs, dayZone: undefined, by, measures: [measure] };
  const keys = columnList([{ name: '_cell' }, ...by]);
  return `
    SELECT ${keys}, (${planMeasure(measure, '_x0', '_m0').result})::DOUBLE AS _value
    FROM (SELECT ${cells.cellSql(`make_timestamptz(_pane * ${grainMs} * 1000)`)} AS _cell, * FROM (${partialsSql(grains, events)}))
    GROUP BY ${keys}`;
}
