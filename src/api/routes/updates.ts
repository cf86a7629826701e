import { z } from 'zod';
import { describeView } from '../../pipeline/views/kinds.js';
import { Broadcast } from '../broadcast.js';
import type { Rows } from '../data/current.js';
import { healthOf } from '../data/health.js';
import type { RequestContext, Stores } from '../data/stores.js';
import { Problem } from '../problem.js';
import { route, type Route } from '../route.js';
import { currentRows } from './current.js';

const MAX_CLIENTS = 500;
const ROWS_PER_VIEW = 500;
/** The window before a longer one is history, and may cost a read of the lake. */
const MAX_CLOSED_SIZE_MS = 5 * 60_000;

async function update(context: RequestContext): Promise<object> {
  const views: Record<string, Rows & { closed_rows?: Rows['rows'] }> = {};
  const request = { filters: [], limit: ROWS_PER_VIEW };
  for (const view of context.pipeline.views) {
    const hasClosed = (describeView(view).series?.sizeMs ?? Infinity) <= MAX_CLOSED_SIZE_MS;
    const closed = hasClosed ? await currentRows(context, view, { ...request, closed: true }) : undefined;
    views[view.name] = { ...(await currentRows(context, view, request)), closed_rows: closed?.rows };
  }
  const { rows, partitions, sinks } = await healthOf(context);
  return { time: Date.now(), views, health: rows[0], partitions, sinks };
}

export function updatesRoute(stores: Stores): Route {
  const broadcast = new Broadcast(() => stores.answer(update));
  return route({
    path: '/api/v1/updates',
    summary: 'Server-sent events: "update" with current values and health about once a second, or "problem"',
    input: z.object({}),
    reply: z.string(),
    contentType: 'text/event-stream',
    handle: ({ reply }) => {
      if (broadcast.size >= MAX_CLIENTS) throw new Problem(429, `${MAX_CLIENTS} clients are listening. Close one.`);
      const headers = { 'content-type': 'text/event-stream', 'cache-control': 'no-store', 'x-accel-buffering': 'no' };
      broadcast.add(reply.hijack().raw.writeHead(200, headers));
      return Promise.resolve('');
    },
  });
}
