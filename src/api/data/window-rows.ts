import { identifier, literal } from '../../base/quote.js';
import { measuredColumn } from '../../pipeline/display.js';
import type { Measure } from '../../pipeline/measure.js';
import { columnList } from '../../pipeline/names.js';
import { mergeRanges, withinSql } from '../../pipeline/ranges.js';
import { TYPES, type Column, type TimeRange } from '../../pipeline/types.js';
import type { ChartedView } from '../../pipeline/views/kinds.js';
import { eventsSql, filesWithNulls, isAffordable, isThinned } from './events.js';
import { filterSql, passes, plain, type Filter } from './keys.js';
import type { LakeState } from './lake-reader.js';
import { readFromStores } from './store-choice.js';
import type { RequestContext } from './stores.js';

/** Queries for one measure's windows: `_start`, keys, `_value`, and `_weight`, the values in an average. */

export interface Query {
  sql: string;
  /** Its `$1`. */
  parameter?: string;
}

export interface Selection {
  view: ChartedView;
  measure: Measure;
  filters: Filter[];
}

const MAX_RECOMPUTED_RANGES = 16;

function columnsSql({ timeline }: ChartedView, by: Column[], measure: Measure, weight?: Measure): string {
  const keys = [`${timeline.start} AS _start`, ...by.map(({ name }) => identifier(name))].join(', ');
  const weightSql = weight ? identifier(weight.name) : 'NULL';
  return `${keys}, ${identifier(measure.name)} AS _value, ${weightSql}::DOUBLE AS _weight`;
}

/** The windows that start in `range`, as the lake and the live store hold them. */
export async function storedWindows(
  context: RequestContext,
  { view, measure, filters }: Selection,
  range: TimeRange,
  weight?: Measure,
): Promise<Query> {
  const { lakeSql, liveRows } = await readFromStores(context, view, range);
  const columns: Column[] = [
    { name: view.timeline.start, type: 'timestamp' },
    ...view.series.by,
    measure,
    ...(weight ? [weight] : []),
  ];
  const cells = liveRows
    .filter((row) => passes(row, filters))
    .map((row) => columns.map(({ name }) => plain(row[name])));
  const typed = columns.map(({ name, type }, at) => {
    const cell = `_row[${at + 1}]`;
    const value = type === 'timestamp' ? `make_timestamptz(${cell}::BIGINT * 1000)` : `${cell}::${TYPES[type].duckdb}`;
    return `${value} AS ${identifier(name)}`;
  });
  const source = cells.length > 0 ? `from_json($1, ${literal('[["VARCHAR"]]')})` : '[]::VARCHAR[][]';
  const live = `SELECT ${typed.join(', ')} FROM (SELECT unnest(${source}) AS _row)`;
  const lake = lakeSql ? `UNION ALL SELECT ${columnList(columns)} FROM (${lakeSql}) WHERE ${filterSql(filters)}` : '';
  return {
    sql: `SELECT ${columnsSql(view, view.series.by, measure, weight)} FROM (${live} ${lake})`,
    parameter: cells.length > 0 ? JSON.stringify(cells) : undefined,
  };
}

/** The windows that start in `range`, from the lake's events, for groups of `by` alone. */
export function recomputedWindows(lake: LakeState, selection: Selection, range: TimeRange, by: Column[]): string {
  const { view, measure, filters } = selection;
  const weight: Measure | undefined =
    measure.aggregate === 'avg' ? { ...measure, name: '_count', aggregate: 'count', type: 'integer' } : undefined;
  const events = `(FROM ${eventsSql(lake, view.timeline.needed(range))} WHERE ${filterSql(filters)})`;
  const windows = view.series.sql(events, { by, measures: weight ? [measure, weight] : [measure] });
  return `SELECT ${columnsSql(view, by, measure, weight)} FROM (${windows}) WHERE ${withinSql(view.timeline.start, [range])}`;
}

/**
 * An average's windows, each with the number of values in it. A count of the same expression is that number. So is
 * `count(*)` wherever no value is missing, which the lake's statistics tell; the other windows are recomputed.
 * Nothing if the view has no count and the lake cannot help.
 */
export async function weighedWindows(
  context: RequestContext,
  selection: Selection,
  range: TimeRange,
  isAtAnyCost: boolean,
): Promise<(Query & { isTrue: boolean }) | undefined> {
  const { lake, pipeline } = context;
  const { view, measure } = selection;
  const countOf = (argument: string): Measure | undefined =>
    view.series.measures.find((each) => each.aggregate === 'count' && each.argument === argument);
  const column = measuredColumn(pipeline, measure)?.name;
  const events = countOf('(1)::BIGINT');
  const isRequired = pipeline.fields.some(({ name, required }) => name === column && required);
  const exact = countOf(measure.argument) ?? (isRequired ? events : undefined);
  if (exact) return { ...(await storedWindows(context, selection, range, exact)), isTrue: true };
  const byEvents = async (): Promise<(Query & { isTrue: false }) | undefined> =>
    events && { ...(await storedWindows(context, selection, range, events)), isTrue: false };
  if (!lake?.files.length || isThinned(lake, range)) return byEvents();
  if (!events && !isAtAnyCost && !isAffordable(lake, range)) return undefined;
  if (!events) return { sql: recomputedWindows(lake, selection, range, view.series.by), isTrue: true };

  const gaps = mergeRanges(
    filesWithNulls(lake, column, view.timeline.needed(range)).map(({ time }) => {
      const { fromMs, toMs } = time ? view.timeline.touched(time) : range;
      return { fromMs: Math.max(fromMs, range.fromMs), toMs: Math.min(toMs, range.toMs) };
    }),
    MAX_RECOMPUTED_RANGES,
  );
  if (gaps.length === 0) return { ...(await storedWindows(context, selection, range, events)), isTrue: true };
  if (!isAtAnyCost && !isAffordable(lake, ...gaps)) return byEvents();

  // Uncommitted events may lack values too, so the live store's counts are no use as weights here.
  const edgesMs = [range.fromMs, ...gaps.flatMap(({ fromMs, toMs }) => [fromMs, toMs]), range.toMs];
  const parts = edgesMs.slice(1).map(async (toMs, at) => {
    const part = { fromMs: edgesMs[at]!, toMs };
    if (at % 2 === 1) return recomputedWindows(lake, selection, part, view.series.by);
    return (await storedWindows({ ...context, live: undefined }, selection, part, events)).sql;
  });
  return { sql: (await Promise.all(parts)).map((sql) => `(${sql})`).join(' UNION ALL '), isTrue: true };
}
