import { join, sep } from 'node:path';
import { z } from 'zod';
import { identifier } from '../../base/quote.js';
import { readFrozen } from '../../lake/rollups/frozen.js';
import { rollupDir } from '../../lake/rollups/names.js';
import { eventColumns, REJECTED_COLUMNS } from '../../pipeline/columns.js';
import { columnDefinitions } from '../../pipeline/names.js';
import type { Column } from '../../pipeline/types.js';
import { timedViews, viewColumns } from '../../pipeline/views/kinds.js';
import { PlannedNames } from '../../query/planned-names.js';
import { defineSnapshots } from '../../query/snapshots.js';
import type { RequestContext, Stores } from '../data/stores.js';
import { Problem } from '../problem.js';
import { route, type Route } from '../route.js';
import { runPlanned } from '../sql/planned.js';
import type { SqlPool } from '../sql/pool.js';
import type { Task } from '../sql/protocol.js';
import { wholeNumber } from './schemas.js';

const ARROW = 'application/vnd.apache.arrow.stream';

/** With no lake yet, its names are empty tables. */
async function namesOf({
  lake,
  lakeError,
  pipeline,
}: RequestContext): Promise<Pick<Task, 'definitions' | 'folders' | 'files'> & { names?: PlannedNames }> {
  if (lakeError !== undefined) throw new Problem(503, lakeError);
  if (lake) {
    const views = [
      ...timedViews(lake.pipeline).map(({ name }) => name),
      ...Object.keys(readFrozen(lake.events).rollups),
    ];
    const rollups = views.map((name) => rollupDir(lake.dir, name));
    const names = await PlannedNames.of(lake);
    const tables = names.isOnS3 ? [] : [lake.events.dir, lake.rejected.dir, ...rollups];
    return {
      names,
      definitions: [...names.definitions, defineSnapshots(lake)],
      folders: tables.map((table) => join(table, 'data') + sep),
      files: names.isOnS3 ? [] : lake.files.filter(({ key }) => !key.startsWith('data/')).map(({ path }) => path),
    };
  }
  const table = (name: string, columns: Column[]): string =>
    `CREATE TABLE ${identifier(name)} (${columnDefinitions(columns)})`;
  const views = pipeline.views.map((view) => table(view.name, viewColumns(view)));
  return {
    definitions: [table('events', eventColumns(pipeline)), table('rejected', REJECTED_COLUMNS), ...views],
    folders: [],
  };
}

export const sqlRoute = (stores: Stores, pool: SqlPool): Route =>
  route({
    method: 'POST',
    path: '/api/v1/sql',
    summary: 'One read-only query over the lake',
    input: z.object({
      sql: z.string({ error: 'expected the text of a query' }).max(100_000),
      format: z.enum(['json', 'arrow']).optional().describe(`Default: arrow if the request accepts ${ARROW}`),
      max_rows: wholeNumber(1, 1_000_000).default(10_000),
      timeout_ms: wholeNumber(1, 60_000).default(30_000),
    }),
    reply: z.object({
      rows: z.array(z.looseObject({})),
      columns: z.array(z.object({ name: z.string(), type: z.string() })),
      truncated: z.boolean(),
    }),
    handle: async ({ input, reply }) => {
      const { sql, max_rows: maxRows, timeout_ms: timeoutMs } = input;
      const format = input.format ?? (reply.request.headers.accept?.includes(ARROW) ? 'arrow' : 'json');
      const context = await stores.context();
      const { names, ...access } = await namesOf(context);
      const task = { sql, format, maxRows, timezone: context.pipeline.timezone, ...access };

      const stop = new AbortController();
      // Not 408, on which browsers send the request again.
      const overdue = new Problem(400, `The query took over ${timeoutMs} ms. Narrow it, or use "fleetlake sql".`);
      const timer = setTimeout(() => stop.abort(overdue), timeoutMs);
      reply.raw.once('close', () => stop.abort(new Problem(400, 'The client has left.')));
      const running = names?.needsPlan ? runPlanned(pool, names, task, stop.signal) : pool.run(task, stop.signal);
      const outcome = await running.finally(() => clearTimeout(timer));
      if ('error' in outcome) throw new Problem(outcome.statusCode, outcome.error);
      return reply
        .type(format === 'arrow' ? ARROW : 'application/json; charset=utf-8')
        .header('x-truncated', String(outcome.isTruncated))
        .send(outcome.body);
    },
  });
