import { z } from 'zod';
import { MAX_WAIT_MS } from '../../live/mark.js';
import { healthOf, healthShape } from '../data/health.js';
import type { Stores } from '../data/stores.js';
import { route, type Route } from '../route.js';
import { sourcesShape } from './schemas.js';

export const healthRoutes = (stores: Stores): Route[] => [
  route({
    path: '/healthz',
    summary: 'Whether the server answers. Needs no token',
    input: z.object({}),
    reply: z.object({ status: z.literal('ok'), warnings: z.array(z.string()).optional() }),
    handle() {
      // Anyone may ask, so this reads no store and names no sink.
      const isOverdue = stores.options.status?.().sinks.some(({ waitMs }) => waitMs > MAX_WAIT_MS);
      const warnings = isOverdue ? ['A sink cannot keep up. See /api/v1/health.'] : undefined;
      return Promise.resolve({ status: 'ok' as const, warnings });
    },
  }),
  route({
    path: '/api/v1/health',
    summary: 'The job and its stores as one flat row, with a row for each partition and sink',
    input: z.object({}),
    reply: z.object({ ...healthShape, ...sourcesShape }),
    handle: async () => healthOf(await stores.context()),
  }),
  route({
    path: '/metrics',
    summary: 'The same for Prometheus',
    input: z.object({}),
    reply: z.string(),
    contentType: 'text/plain',
    handle: async ({ reply }) => {
      const { metricsOf } = await import('../metrics.js');
      const registry = metricsOf(await healthOf(await stores.context()));
      return reply.type(registry.contentType).send(await registry.metrics());
    },
  }),
];
