import { identifier, literal, orNull } from '../../../base/quote.js';
import { DAY_MS } from '../../duration.js';
import { paneMs, panesPerStep, panesPerWindow } from '../../panes.js';
import { planMeasure, type Plan } from '../../sql/measures.js';
import { instantSql } from '../../sql/times.js';
import type { WindowView } from './model.js';

/**
 * A window view in two steps: events to partial results by pane, and those to windows. The stream keeps the partial
 * results between batches, and a query of history runs both steps at once, so the two cannot disagree.
 */

/** Every zone's midnight falls on a quarter of an hour, so only each quarter, not each event, needs the calendar. */
const QUARTER_US = 900_000_000;

function plans(view: WindowView): Plan[] {
  return view.measures.map((measure, index) => planMeasure(measure, `_x${index}`, `_m${index}`));
}

export const keyColumns = (view: WindowView): string[] => view.by.map(({ name }) => identifier(name));

/** The columns of a partial result, other than `_pane` and the view's keys. */
export function partialColumns(view: WindowView): string[] {
  return plans(view).flatMap(({ remember, parts }) =>
    [...(remember ? [remember] : []), ...parts].map(({ name }) => name),
  );
}

/** Whether a partial result only says that a value was seen, so that merging it with its like changes nothing. */
export const isSetOfValues = (view: WindowView): boolean => plans(view).every(({ parts }) => parts.length === 0);

/** The select list, after `_pane`, that merges partial results under GROUP BY ALL. */
export function mergeList(view: WindowView): string {
  const columns = plans(view).flatMap(({ remember, parts }) => [
    ...(remember ? [remember.name] : []),
    ...parts.map(({ name, merge }) => `${merge}(${name}) AS ${name}`),
  ]);
  return [...keyColumns(view), ...columns].join(', ');
}

/** Partial results of the relation `events`: `_pane`, the view's keys, and its `partialColumns`. */
export function partialsSql(view: WindowView, events: string): string {
  const keys = keyColumns(view);
  const values = view.measures.map(({ argument }, index) => `${orNull(argument)} AS _x${index}`);
  const columns = plans(view).flatMap(({ remember, parts }) => [
    ...(remember ? [`${remember.fromEvent} AS ${remember.name}`] : []),
    ...parts.map(({ name, fromEvents }) => `${fromEvents} AS ${name}`),
  ]);
  const spanUs = view.dayZone ? QUARTER_US : paneMs(view) * 1000;
  const bySpan = `
    SELECT floor(epoch_us(event_time) / ${spanUs})::BIGINT AS _pane, ${[...keys, ...columns].join(', ')}
    FROM (
      SELECT ${[...new Set(['"event_time"', ...keys]), ...values].join(', ')}
      FROM ${events}
      WHERE ${orNull(view.where ?? 'true')}
    )
    GROUP BY ALL`;
  if (!view.dayZone) return bySpan;

  return `
    SELECT _pane, ${mergeList(view)}
    FROM (SELECT * REPLACE (${paneAtSql(view, `_pane * ${QUARTER_US}`)} AS _pane) FROM (${bySpan}))
    GROUP BY ALL`;
}

export function paneAtSql(view: WindowView, epochUs: string): string {
  if (!view.dayZone) return `floor((${epochUs}) / ${paneMs(view) * 1000})::BIGINT`;
  const day = `timezone(${literal(view.dayZone)}, make_timestamptz(${epochUs}))::DATE - DATE '1970-01-01'`;
  return `floor((${day}) / ${paneMs(view) / DAY_MS})::BIGINT`;
}

export function paneStartSql(view: WindowView, pane: string): string {
  const wallUs = `(${pane}) * ${paneMs(view) * 1000}`;
  return view.dayZone ? instantSql(`make_timestamp(${wallUs})`, view.dayZone) : `make_timestamptz(${wallUs})`;
}

/** The view's rows from `spread`, which holds each partial result once for every `_window` that it is in. */
export function resultsSql(view: WindowView, spread: string, moreAggregates: string[] = []): string {
  const keys = keyColumns(view);
  const measures = plans(view).map(({ result }, index) => `${result} AS ${identifier(view.measures[index]!.name)}`);
  return `
    SELECT
      ${paneStartSql(view, '_window')} AS window_start,
      ${paneStartSql(view, `_window + ${panesPerWindow(view)}`)} AS window_end,
      ${[...keys, ...measures, ...moreAggregates].join(',\n      ')}
    FROM ${spread}
    GROUP BY ${['_window', ...keys].join(', ')}`;
}

/** Each row of the relation `partials` once for every `_window` that its pane is in. */
export function spreadSql(view: WindowView, partials: string): string {
  return `(
      SELECT _pane - _back AS _window, *
      FROM ${partials}, range(${panesPerWindow(view)}) AS _steps(_back)
      WHERE (_pane - _back) % ${panesPerStep(view)} = 0
    )`;
}

/** The aggregate `_stands`: whether a group has an event in its window's last step, so that the window is full of its past. */
export const standsSql = (view: WindowView): string =>
  `max(_pane) - _window >= ${panesPerWindow(view) - panesPerStep(view)} AS _stands`;

/** The whole view over the relation `events`. */
export function windowViewSql(view: WindowView, events: string, moreAggregates?: string[]): string {
  return resultsSql(view, spreadSql(view, `(${partialsSql(view, events)})`), moreAggregates);
}
