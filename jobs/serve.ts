import { once } from 'node:events';
import { startServer } from '../src/api/server.js';
import { hasLake } from '../src/lake/lake.js';
import { chooseLake } from '../src/lake/location.js';
import { Cassandra } from '../src/live/cassandra/client.js';
import { CassandraStore } from '../src/live/cassandra/store.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { choosePipeline } from '../src/run/choose-pipeline.js';
import type { RunOptions } from '../src/run/options.js';
import { openScreen } from '../src/terminal/screen.js';

type ServeOptions = Pick<RunOptions, 'lake' | 'cassandra' | 'host' | 'port'>;

export async function run(named: string | undefined, options: ServeOptions, signal: AbortSignal): Promise<void> {
  const { host = '127.0.0.1', port } = options;
  const lakeDir = chooseLake(options.lake);
  const pipeline = await choosePipeline(named, lakeDir);
  const isThere = await hasLake(lakeDir);
  const { log } = openScreen();
  const cassandra = options.cassandra && new Cassandra(options.cassandra);
  const live = cassandra && ((current: Pipeline): CassandraStore => new CassandraStore(cassandra, current));
  const server = await startServer({ pipeline, lakeDir, live, host, port, log });
  if (!isThere) log.warn({}, `There is no lake in ${lakeDir} yet. Answers are empty until there is.`);
  log.info({ lake: lakeDir, url: server.url }, `Serving ${lakeDir}. Open ${server.url}`);
  if (!signal.aborted) await once(signal, 'abort');
  await server.close();
  await cassandra?.close();
}
