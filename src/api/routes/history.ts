import { z } from 'zod';
import { identifier } from '../../base/quote.js';
import type { Row } from '../../live/rows.js';
import { isNumeric } from '../../pipeline/display.js';
import { DAY_MS, HOUR_MS, positiveDurationSchema } from '../../pipeline/duration.js';
import { columnList } from '../../pipeline/names.js';
import type { Column, TimeRange } from '../../pipeline/types.js';
import { chartedViews, type ChartedView } from '../../pipeline/views/kinds.js';
import { cellsQuery, COMBINATIONS, type CellRequest } from '../data/cells.js';
import { bucketGrid, chooseWidthMs, MAX_POINTS, weekGrid, wholeGrid } from '../data/grid.js';
import { label, parseFilters, plain, type Plain } from '../data/keys.js';
import type { RequestContext, Stores } from '../data/stores.js';
import { choose } from '../problem.js';
import { route, type Route } from '../route.js';
import { plainRow, rangeOf, rangeShape, sourcesShape, wholeNumber } from './schemas.js';

const MAX_SERIES_ROWS = 200_000;
const WEEKDAYS = ['Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun'];

const measureShape = {
  measure: z.string().optional().describe("Default: the view's first number"),
  ...rangeShape,
  combine: z
    .enum(['auto', 'exact', 'peak'])
    .default('auto')
    .describe('What cannot be merged is recomputed from events: if that is quick, or always. Or the highest window'),
};
const by = z.string().optional().describe('The keys to split by, with commas; empty for none. Default: all');
const replyShape = {
  measure: z.string(),
  from: z.number(),
  to: z.number(),
  combine: z.enum(COMBINATIONS).describe('How windows and groups were merged'),
  ...sourcesShape,
};
const group = z.object({ series: z.string(), value: z.number() }).catchall(plainRow.valueType);

type MeasureInput = z.output<z.ZodObject<typeof measureShape>> & { by?: string };

function select(
  context: RequestContext,
  { input, params, query }: { input: MeasureInput; params: Record<string, string>; query: object },
  defaultMs: (view: ChartedView) => number,
): Omit<CellRequest, 'grid'> & { range: TimeRange } {
  const view = choose('a window view', params.view ?? '', chartedViews(context.pipeline), 404);
  const numbers = view.series.measures.filter(isNumeric);
  const names = input.by?.split(',').filter((name) => name !== '');
  return {
    view,
    measure: choose(`a numeric measure of ${view.name}`, input.measure ?? numbers[0]?.name ?? '', numbers),
    split: names
      ? [...new Set(names)].map((name) => choose(`a key of ${view.name}`, name, view.series.by))
      : view.series.by,
    filters: parseFilters(query, view.series.by),
    combine: input.combine,
    range: rangeOf(input, context, defaultMs(view)),
  };
}

/** Runs `finish`, a query over `_cells`, which has only cells with a value. */
async function readCells(
  context: RequestContext,
  request: CellRequest,
  finish: string,
): Promise<{ cells: Row[]; about: Omit<z.input<z.ZodObject<typeof replyShape>>, 'sources' | 'warnings'> }> {
  const { sql, parameter, combine } = await cellsQuery(context, request);
  const { fromMs, toMs } = request.grid.range;
  return {
    cells: await context.query(`WITH _cells AS (FROM (${sql}) WHERE isfinite(_value)) ${finish}`, parameter),
    about: { measure: request.measure.name, from: fromMs, to: toMs, combine },
  };
}

/** The cells of the series with the most buckets, and then the largest values. */
function largestSeriesSql(split: Column[], limit: number): string {
  const keys = split.map(({ name }) => identifier(name));
  return `, _largest AS (
      SELECT ${[...keys.map((key, at) => `${key} AS _key${at}`), 'count(*) OVER () AS _groups'].join(', ')}
      FROM _cells GROUP BY ${keys.join(', ') || '()'}
      ORDER BY ${['count(*) DESC', 'sum(abs(_value)::FLOAT) DESC', ...keys].join(', ')} LIMIT ${limit}
    )
    SELECT ${['_cell', ...keys].join(', ')}, _value, _groups
    FROM _cells JOIN _largest ON ${keys.map((key, at) => `${key} IS NOT DISTINCT FROM _key${at}`).join(' AND ') || 'true'}
    ORDER BY ${['_cell', ...keys].join(', ')}`;
}

function groupOf(cell: Row, split: Column[]): Record<string, Plain> & { series: string; value: number } {
  const keys: Record<string, Plain> = {};
  for (const { name } of split) keys[name] = plain(cell[name]);
  // Spreading it would take several times as long, for each of thousands of rows.
  return Object.assign(keys, { series: label(Object.values(keys)), value: Number(cell._value) });
}

export const historyRoutes = (stores: Stores): Route[] => [
  route({
    path: '/api/v1/views/:view/series',
    summary: 'A measure over time, across the lake and the live store, oldest first',
    input: z.object({
      ...measureShape,
      by,
      points: wholeNumber(1, MAX_POINTS).default(300).describe('About the most buckets that are wanted'),
      bucket: positiveDurationSchema.optional().describe('A width such as 1h, in place of "points"'),
      limit: wholeNumber(1, 1000).default(20).describe('The most series. Those with the most buckets are kept'),
    }),
    hasFilters: true,
    reply: z.object({
      rows: z.array(group.extend({ time: z.number() })),
      bucket_ms: z.number(),
      groups: z.number().describe('How many series there are, with those left out'),
      truncated: z.boolean(),
      ...replyShape,
    }),
    handle: (request) =>
      stores.answer(async (context) => {
        const { points, bucket } = request.input;
        const selected = select(context, request, ({ series }) => Math.max(HOUR_MS, 30 * series.everyMs));
        const { view, range, split } = selected;
        const widthMs = bucket ?? chooseWidthMs(view.series, range, points);
        const grid = bucketGrid(view, range, widthMs, context.pipeline.timezone);
        const limit = Math.min(
          request.input.limit,
          Math.ceil((MAX_SERIES_ROWS * widthMs) / (range.toMs - range.fromMs)),
        );
        const { cells, about } = await readCells(context, { ...selected, grid }, largestSeriesSql(split, limit));
        const groups = Number(cells[0]?._groups ?? 0);
        const rows = cells.map((cell) => Object.assign(groupOf(cell, split), { time: Number(cell._cell) }));
        return { rows, bucket_ms: widthMs, groups, truncated: groups > limit, ...about };
      }),
  }),
  route({
    path: '/api/v1/views/:view/ranking',
    summary: 'A measure over a whole range for each group, in order',
    input: z.object({
      ...measureShape,
      by,
      order: z.enum(['desc', 'asc']).default('desc'),
      limit: wholeNumber(1, 10_000).default(10),
      min_count: wholeNumber(0, 1e12).default(0).describe('Leaves out averages of fewer values'),
    }),
    hasFilters: true,
    reply: z.object({
      rows: z.array(group.extend({ count: z.number().nullable().describe('The values in an average') })),
      truncated: z.boolean(),
      ...replyShape,
    }),
    handle: (request) =>
      stores.answer(async (context) => {
        const { order, limit, min_count: minCount } = request.input;
        const selected = select(context, request, () => HOUR_MS);
        const { view, range, split } = selected;
        const { cells, about } = await readCells(
          context,
          { ...selected, grid: wholeGrid(view.series, range) },
          `FROM _cells WHERE _weight IS NULL OR _weight >= ${minCount}
          ORDER BY _value ${order}, ${columnList([{ name: '_cell' }, ...split])} LIMIT ${limit + 1}`,
        );
        const rows = cells.map((cell) => ({ ...groupOf(cell, split), count: cell._weight as number | null }));
        return { rows: rows.slice(0, limit), truncated: rows.length > limit, ...about };
      }),
  }),
  route({
    path: '/api/v1/views/:view/week',
    summary: "A measure by weekday and hour in the pipeline's zone, over all groups",
    input: z.object(measureShape),
    hasFilters: true,
    reply: z.object({
      rows: z.array(z.object({ weekday: z.number(), day: z.enum(WEEKDAYS), hour: z.number(), value: z.number() })),
      ...replyShape,
    }),
    handle: (request) =>
      stores.answer(async (context) => {
        const selected = select(context, request, () => 28 * DAY_MS);
        const grid = weekGrid(selected.view, selected.range, context.pipeline.timezone);
        const { cells, about } = await readCells(
          context,
          { ...selected, grid, split: [] },
          'FROM _cells ORDER BY _cell',
        );
        const rows = cells.map(({ _cell, _value }) => {
          const day = Math.floor(Number(_cell) / 24);
          return { weekday: day + 1, day: WEEKDAYS[day]!, hour: Number(_cell) % 24, value: Number(_value) };
        });
        return { rows, ...about };
      }),
  }),
];
