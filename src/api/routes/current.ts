import { z } from 'zod';
import { identifier } from '../../base/quote.js';
import { eventColumns } from '../../pipeline/columns.js';
import { displayOf } from '../../pipeline/display.js';
import { DAY_MS, HOUR_MS, positiveDurationSchema } from '../../pipeline/duration.js';
import type { TimeRange } from '../../pipeline/types.js';
import { describeView, timedViews } from '../../pipeline/views/kinds.js';
import type { View } from '../../pipeline/views/view.js';
import { inTextOrder, newestRows, type CurrentRequest, type Rows } from '../data/current.js';
import { ALL, filterSql, keysOf, keyText, label, parseFilters, passes } from '../data/keys.js';
import { latestPositions, presentRows } from '../data/positions.js';
import { readFromStores } from '../data/store-choice.js';
import type { RequestContext, Stores } from '../data/stores.js';
import { choose } from '../problem.js';
import { route, type Route } from '../route.js';
import { rangeOf, rangeShape, rowsReply, sourcesShape, wholeNumber } from './schemas.js';

const limit = wholeNumber(1, 10_000).default(1000);
const within = positiveDurationSchema
  .refine((ms) => ms <= 7 * DAY_MS, 'must be 7d or less')
  .optional()
  .describe('How long before the newest event a group was last heard of. Default: up to 5m');

export function currentRows(context: RequestContext, view: View, request: CurrentRequest): Promise<Rows> {
  const [timed] = timedViews({ views: [view] });
  return timed ? newestRows(context, timed, request) : presentRows(context, describeView(view), request);
}

/** Cuts a range into whole days, whole hours and its ends. The queries of the whole ones recur, and are remembered. */
function inStableParts({ fromMs, toMs }: TimeRange): TimeRange[] {
  const after = (unitMs: number): number => Math.ceil(fromMs / unitMs) * unitMs;
  const before = (unitMs: number): number => Math.floor(toMs / unitMs) * unitMs;
  const cutsMs = [after(HOUR_MS), after(DAY_MS), before(DAY_MS), before(HOUR_MS)].filter(
    (ms) => fromMs < ms && ms < toMs,
  );
  const edgesMs = [...new Set([fromMs, ...cutsMs, toMs])].sort((a, b) => a - b);
  return edgesMs.slice(1).map((endMs, at) => ({ fromMs: edgesMs[at]!, toMs: endMs }));
}

export const currentRoutes = (stores: Stores): Route[] => [
  route({
    path: '/api/v1/views/:view/live',
    summary: "Each group's newest window, or who is inside a geofence",
    input: z.object({
      closed: z.enum(['true', 'false']).default('false').describe('The newest window that has closed'),
      within,
      limit,
    }),
    hasFilters: true,
    reply: rowsReply,
    handle: ({ input, params, query }) =>
      stores.answer(async (context) => {
        const view = choose('a view', params.view ?? '', context.pipeline.views, 404);
        const filters = parseFilters(query, keysOf(describeView(view)));
        return currentRows(context, view, {
          filters,
          limit: input.limit,
          closed: input.closed === 'true',
          withinMs: input.within,
        });
      }),
  }),
  route({
    path: '/api/v1/positions',
    summary: "Each entity's latest position as of the last commit, most recent first",
    input: z.object({ within, limit }),
    hasFilters: true,
    reply: rowsReply,
    handle: ({ input, query }) =>
      stores.answer(async (context) => {
        const fields = displayOf(context.pipeline).positions;
        if (!fields) return { rows: [], truncated: false };
        const keys = eventColumns(context.pipeline).filter(({ name }) =>
          [fields.entity, ...fields.details].includes(name),
        );
        return latestPositions(context, fields, {
          filters: parseFilters(query, keys),
          limit: input.limit,
          withinMs: input.within,
        });
      }),
  }),
  route({
    path: '/api/v1/views/:view/keys/:key',
    summary: `The values of a key, by default over the last day. With none, one row for ${ALL}`,
    input: z.object({ ...rangeShape, limit }),
    hasFilters: true,
    reply: z.object({
      rows: z.array(z.object({ text: z.string(), value: z.string() })).min(1),
      truncated: z.boolean(),
      ...sourcesShape,
    }),
    handle: ({ input, params, query }) =>
      stores.answer(async (context) => {
        const view = choose('a window view', params.view ?? '', timedViews(context.pipeline), 404);
        const { name } = choose(`a key of ${view.name}`, params.key ?? '', keysOf(view), 404);
        const filters = parseFilters(query, keysOf(view));
        const parts = inStableParts(view.timeline.touched(rangeOf(input, context, DAY_MS))).map(async (part) => {
          const { lakeSql, liveRows } = await readFromStores(context, view, part);
          const sql = `SELECT DISTINCT ${identifier(name)} FROM (${lakeSql}) WHERE ${filterSql(filters)}
            ORDER BY ALL LIMIT ${input.limit + 1}`;
          return [...(lakeSql ? await context.query(sql) : []), ...liveRows.filter((row) => passes(row, filters))];
        });
        const found = (await Promise.all(parts)).flat();
        const values = [...new Set(found.map((row) => keyText(row[name])))].sort(inTextOrder);
        // Grafana fails on a variable that has no rows, which would be every first start.
        const shown = values.length > 0 ? values.slice(0, input.limit) : [ALL];
        return {
          rows: shown.map((value) => ({ text: label([value]), value })),
          truncated: values.length > input.limit,
        };
      }),
  }),
];
