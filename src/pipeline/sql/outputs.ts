/** The rows of an output. The stream and `verify` both make them with this. */
import { identifier } from '../../base/quote.js';
import { ORIGIN_COLUMNS } from '../columns.js';
import type { Output } from '../model.js';
import { columnList } from '../names.js';
import { EVENTS_TIMELINE, type Timeline } from '../timeline.js';
import type { Column } from '../types.js';
import { describeView } from '../views/kinds.js';
import type { View } from '../views/view.js';

/** Of a view or, with none, of the events. Nothing for a view that says how things stand now. */
export const timelineOf = (view?: View): Timeline | undefined => (view ? describeView(view).timeline : EVENTS_TIMELINE);

/** The columns that identify a row at the output's target. ThingsBoard keeps a value for each time. */
export const targetKey = ({ key, to }: Output): string[] => (to.kind === 'thingsboard' ? [...key, '_time'] : key);

/** Of rows that share a key, the one with the greatest of these stands. */
export const rankColumns = ({ view }: Output): Column[] => [
  { name: '_time', type: 'timestamp' },
  ...(view ? [] : ORIGIN_COLUMNS),
];

/** Whether rows of different times are sure to have different keys. */
export function isKeyedByTime({ view, columns, key, to }: Output): boolean {
  const timeline = timelineOf(view);
  if (!timeline || to.kind === 'thingsboard') return true;
  const named = (sql: string): string => /^\(?"?(\w+)"?\)?(?:::TIMESTAMPTZ)?$/.exec(sql)?.[1]?.toLowerCase() ?? '';
  return columns.some(({ name, sql }) => key.includes(name) && [timeline.start, timeline.end].includes(named(sql)));
}

/**
 * One row for each key: the output's columns, its `rankColumns`, and the columns that it `carries` on. The query `rows`
 * gives rows of the output's view, with `_stands` if the output has `newest`.
 */
export function outputSql(output: Output, rows: string, carries: string[] = []): string {
  const { view, columns, newest } = output;
  const start = timelineOf(view)?.start;
  // Every target keeps a time to the millisecond, so two in the same one are one key.
  const values = columns.map(({ name, type, sql }, index) => {
    const isTimeKey = type === 'timestamp' && output.key.includes(name);
    return `try(${isTimeKey ? `make_timestamptz(epoch_us(${sql}) // 1000 * 1000)` : sql}) AS _out${index}`;
  });
  // Named in a later step, so that an output column cannot hide the view's column of the same name.
  const named = columns.map(({ name }, index) => `_out${index} AS ${identifier(name)}`);
  const key = targetKey(output).map((name) =>
    name === '_time' ? name : `_out${columns.findIndex((each) => each.name === name)}`,
  );
  const order = [
    ...carries,
    ...rankColumns(output).map(({ name }) => `${name} DESC`),
    ...[(view && describeView(view).present?.order) ?? []].flat(),
    ...columns.map((_, index) => `_out${index}`),
  ];
  return `
    SELECT ${[...named, columnList(rankColumns(output)), ...carries].join(', ')}
    FROM (
      FROM (
        SELECT *, ${start ? identifier(start) : 'make_timestamptz(0)'} AS _time, ${values.join(', ')}
        FROM (${rows}) WHERE ${newest ? '_stands' : 'true'}
      )
      QUALIFY row_number() OVER (PARTITION BY ${key.join(', ')} ORDER BY ${order.join(', ')}) = 1
    )`;
}
