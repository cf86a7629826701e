import { fastify, type FastifyError, type FastifyInstance } from 'fastify';
import { z } from 'zod';
import { FleetlakeError, messageOf, systemCode } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { readSecret } from '../base/secrets.js';
import type { Inlet } from '../sources/intake/inlet.js';
import { accessHook, checkBindAddress } from './access.js';
import { Stores, type StoreOptions } from './data/stores.js';
import { intakeRoutes } from './intake.js';
import { openApi } from './openapi.js';
import { addPage } from './page.js';
import { rateHook } from './rate.js';
import { addRoute, route, type Route } from './route.js';
import { currentRoutes } from './routes/current.js';
import { healthRoutes } from './routes/health.js';
import { historyRoutes } from './routes/history.js';
import { pipelineRoute } from './routes/pipeline.js';
import { sqlRoute } from './routes/sql.js';
import { updatesRoute } from './routes/updates.js';
import { SqlPool } from './sql/pool.js';

export interface ServerOptions extends StoreOptions {
  inlet?: Inlet;
  host: string;
  /** With none, the pipeline's port or 8080, or the next that is free. */
  port?: number;
  log: Log;
}

export interface Server {
  url: string;
  close(): Promise<void>;
}

const DEFAULT_PORT = 8080;
const PORTS_TO_TRY = 20;
const MAX_CONNECTIONS = 10_000;
/** A request that has not arrived in full by then gives its memory back. */
const ARRIVAL_MS = 120_000;

export async function startServer(options: ServerOptions): Promise<Server> {
  const { pipeline, inlet, host, log } = options;
  const token = readSecret('FLEETLAKE_TOKEN');
  checkBindAddress(host, token);
  const [stores, pool] = [new Stores(options), new SqlPool()];
  const app = fastify({ forceCloseConnections: true, requestTimeout: ARRIVAL_MS });
  app.server.maxConnections = MAX_CONNECTIONS;
  app.addHook('onRequest', accessHook(token));
  app.addHook('onRequest', rateHook());
  app.addHook('onClose', () => (pool.close(), stores.lake.close()));
  // `curl --data` calls its body a form, so the body is JSON whatever it is called.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'string' }, app.getDefaultJsonParser('error', 'error'));
  explainFailures(app, log);

  for (const each of apiRoutes(stores, pool)) addRoute(app, each);
  addPage(app);
  if (inlet && pipeline.intake?.http) await app.register(intakeRoutes, { pipeline, inlet, log });
  return { url: await listen(app, options), close: () => app.close() };
}

function apiRoutes(stores: Stores, pool: SqlPool): Route[] {
  const routes: Route[] = [
    pipelineRoute(stores),
    ...currentRoutes(stores),
    ...historyRoutes(stores),
    ...healthRoutes(stores),
    updatesRoute(stores),
    sqlRoute(stores, pool),
    route({
      path: '/api/v1/openapi.json',
      summary: 'This description',
      input: z.object({}),
      reply: z.looseObject({}),
      handle: () => Promise.resolve(openApi(routes)),
    }),
  ];
  return routes;
}

function explainFailures(app: FastifyInstance, log: Log): void {
  app.setNotFoundHandler(({ method, url }, reply) =>
    reply.code(404).send({ error: `There is no ${method} ${url.split('?')[0]}. See /api/v1/openapi.json.` }),
  );
  app.setErrorHandler((error: FastifyError, { url }, reply) => {
    if (error.statusCode === undefined) log.error({ url, error: error.message }, 'A request failed.');
    if (error.statusCode === 429) reply.header('retry-after', 1);
    return reply.code(error.statusCode ?? 500).send({ error: error.message });
  });
}

async function listen(app: FastifyInstance, { pipeline, host, port }: ServerOptions): Promise<string> {
  const first = port ?? pipeline.intake?.http?.port ?? DEFAULT_PORT;
  for (let candidate = first; ; candidate += 1) {
    try {
      return await app.listen({ host, port: candidate });
    } catch (cause) {
      const isTaken = systemCode(cause) === 'EADDRINUSE';
      if (isTaken && port === undefined && candidate < first + PORTS_TO_TRY) continue;
      const why = isTaken ? 'the port is taken' : messageOf(cause);
      throw new FleetlakeError('output', `Cannot listen on ${host}:${candidate}: ${why}. Choose another --port.`, {
        cause,
      });
    }
  }
}
