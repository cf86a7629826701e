import { overlapping } from '../../lake/iceberg/scan.js';
import type { Aggregate, Measure } from '../../pipeline/measure.js';
import { columnList } from '../../pipeline/names.js';
import type { Tiling } from '../../pipeline/panes.js';
import type { Column } from '../../pipeline/types.js';
import { eventsSql, isAffordable, isThinned } from './events.js';
import { isTileSql, type Grid } from './grid.js';
import { filterSql } from './keys.js';
import type { LakeState } from './lake-reader.js';
import type { RequestContext } from './stores.js';
import { recomputedWindows, storedWindows, weighedWindows, type Query, type Selection } from './window-rows.js';

/** A measure over cells that may hold many windows and many groups. */

const MERGES = {
  /** Nothing was merged. */
  window: 'max(_value)',
  sum: 'sum(_value)',
  min: 'min(_value)',
  max: 'max(_value)',
  last: 'arg_max(_value, _start)',
  weighted: 'sum(_value * _weight) / sum(_weight) FILTER (_value IS NOT NULL)',
  weighted_by_events: 'sum(_value * _weight) / sum(_weight) FILTER (_value IS NOT NULL)',
  events: 'max(_value)',
  peak: 'max(_value)',
  peak_of_one_group: 'max(_value)',
};

export type Combination = keyof typeof MERGES;
export const COMBINATIONS = Object.keys(MERGES) as Combination[];

const BY_AGGREGATE: Record<Aggregate, Combination> = {
  count: 'sum',
  sum: 'sum',
  min: 'min',
  max: 'max',
  last: 'last',
  avg: 'weighted',
  distinct: 'events',
  percentile: 'events',
};

/** How a measure's windows make a longer span exactly. Windows that cannot be laid end to end do not. */
export function overTime({ sizeMs, everyMs }: Tiling, { aggregate }: Measure): Combination {
  return sizeMs % everyMs === 0 ? BY_AGGREGATE[aggregate] : 'events';
}

/** A window does not say when its last value came, so two groups' last values cannot be compared. */
export function overGroups({ aggregate }: Measure): Combination {
  return aggregate === 'last' ? 'events' : BY_AGGREGATE[aggregate];
}

export interface CellRequest extends Selection {
  grid: Grid;
  split: Column[];
  /** `exact` recomputes from events at any cost, and `auto` if that is quick. `peak` asks for the highest window. */
  combine: 'auto' | 'exact' | 'peak';
}

/** A query for `_cell`, the keys in `split`, `_value` and `_weight`. */
export async function cellsQuery(
  context: RequestContext,
  request: CellRequest,
): Promise<Query & { combine: Combination }> {
  const { view, measure, filters, grid, split, combine } = request;
  const isPinned = (key: Column): boolean => filters.some(({ column, texts }) => column === key && texts.length === 1);
  const groups: Combination = view.series.by.every((key) => split.includes(key) || isPinned(key))
    ? 'window'
    : overGroups(measure);
  const time: Combination = grid.isByWindow ? 'window' : combine === 'peak' ? 'peak' : overTime(view.series, measure);
  const merged = (windows: Query, inWindow: Combination, inCell: Combination): Query & { combine: Combination } => ({
    sql: mergeSql(windows.sql, request, inWindow, inCell),
    parameter: windows.parameter,
    combine: inCell === 'window' || inWindow === 'peak_of_one_group' ? inWindow : inCell,
  });
  const stored = (): Promise<Query> => storedWindows(context, request, grid.range);
  const peak = async (): Promise<Query & { combine: Combination }> =>
    merged(
      await stored(),
      groups === 'events' || groups === 'weighted' ? 'peak_of_one_group' : groups,
      time === 'window' ? time : 'peak',
    );

  if (groups === 'events' || time === 'events') {
    const { lake } = context;
    const times = view.timeline.needed(grid.range);
    const hasEvents = lake && !isThinned(lake, times) && overlapping(lake.files, [times]).length > 0;
    if (!hasEvents || (combine !== 'exact' && !isAffordable(lake, times))) return peak();
    if (time !== 'window' && time !== 'peak') return { sql: recomputedCellsSql(lake, request), combine: 'events' };
    return merged({ sql: recomputedWindows(lake, request, grid.range, split) }, 'events', time);
  }
  if (groups !== 'weighted' && time !== 'weighted') return merged(await stored(), groups, time);
  const weighed = await weighedWindows(context, request, grid.range, combine === 'exact');
  if (!weighed) return peak();
  const weighted = weighed.isTrue ? 'weighted' : 'weighted_by_events';
  return merged(weighed, groups === 'weighted' ? weighted : groups, time === 'weighted' ? weighted : time);
}

function mergeSql(
  windows: string,
  { view, grid, split }: CellRequest,
  inWindow: Combination,
  inCell: Combination,
): string {
  const keys = (first: string): string => columnList([{ name: first }, ...split]);
  const used = `FROM (${windows}) WHERE ${inCell === 'window' || inCell === 'peak' ? 'true' : isTileSql(view.series, '_start')}`;
  const groupsMerged = `
    SELECT ${keys('_start')}, ${MERGES[inWindow]} AS _value, sum(_weight) AS _weight
    ${used}
    GROUP BY ${keys('_start')}`;
  return `
    SELECT ${keys('_cell')}, (${MERGES[inCell]})::DOUBLE AS _value, sum(_weight) AS _weight
    FROM (SELECT ${grid.cellSql('_start')} AS _cell, * FROM (${inWindow === 'window' ? used : groupsMerged}))
    GROUP BY ${keys('_cell')}`;
}

function recomputedCellsSql(lake: LakeState, { view, measure, filters, grid, split }: CellRequest): string {
  const events = `(FROM ${eventsSql(lake, grid.range)} WHERE ${filterSql(filters)})`;
  const cells = view.series.cellsSql(events, { ...grid, by: split, measure });
  return `SELECT *, NULL::DOUBLE AS _weight FROM (${cells})`;
}
