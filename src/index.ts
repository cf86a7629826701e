/** The library. It installs no signal handler and prints nothing. Each export is documented in docs/library.md. */
import type { Table } from 'apache-arrow';
import { silentLog, type Log } from './base/log.js';
import { useCatalog } from './lake/catalog/choice.js';
import { jsonRows } from './query/json.js';
import { fillParameters, type Parameter } from './query/parameters.js';
import { streamQuery, type Result } from './query/result.js';
import { runUpToQuery } from './query/script.js';
import { Session } from './query/session.js';
import { splitStatements } from './query/statements.js';
import { checkOptions, type OptionKinds } from './run/check-options.js';
import { loadPipeline } from './run/load-pipeline.js';
import type { RunOptions } from './run/options.js';

export { FleetlakeError } from './base/errors.js';

export interface StreamOptions extends RunOptions {
  /** Makes the job commit and stop. The promise then resolves. */
  signal?: AbortSignal;
  /** Anything with pino's `info`, `warn` and `error`. */
  log?: Log;
}

export interface QueryOptions {
  /** Values for the `$name`s in the SQL. */
  params?: Record<string, Parameter>;
  /** A snapshot's id, or the time at which it was current. */
  asOf?: string | Date;
  /** The URL of the Iceberg REST catalog that keeps the lake's tables. */
  catalog?: string;
  /** Cancels the query. The promise then rejects with the signal's reason. */
  signal?: AbortSignal;
}

const STREAM_OPTIONS: OptionKinds<StreamOptions> = {
  lake: 'a string',
  catalog: 'a string',
  input: 'a list of strings',
  kafka: 'a list of strings',
  cassandra: 'a list of strings',
  untilEnd: 'true or false',
  acceptDataLoss: 'true or false',
  takeOver: 'true or false',
  group: 'a string',
  host: 'a string',
  port: 'a number',
  mqttPort: 'a number',
  simulate: 'true or false',
  seed: 'a number',
  rate: 'a number',
  signal: 'an object',
  log: 'an object',
};

const QUERY_OPTIONS: OptionKinds<QueryOptions> = {
  params: 'an object',
  asOf: 'a string or a Date',
  catalog: 'a string',
  signal: 'an object',
};

/** Runs a pipeline, given its path or the name of a bundled one, as `fleetlake stream` does. Counts are of this run. */
export async function stream(
  pipeline: string,
  options: StreamOptions = {},
): Promise<{ events: number; rejected: number; duplicates: number }> {
  checkOptions('stream', options, STREAM_OPTIONS);
  const { signal = new AbortController().signal, log = silentLog } = options;
  // A program that only queries does not pay for loading the Kafka and Cassandra clients.
  const { runPipeline } = await import('./run/run.js');
  if (options.catalog !== undefined) await useCatalog(options.lake, options.catalog);
  try {
    const reread = (): ReturnType<typeof loadPipeline> => loadPipeline(pipeline);
    const { events, rejected, duplicates } = await runPipeline(await reread(), options, { log, signal, reread });
    return { events, rejected, duplicates };
  } catch (error) {
    // Stopped while it was still starting.
    if (signal.aborted && (error === signal.reason || (error as Error).name === 'AbortError')) {
      return { events: 0, rejected: 0, duplicates: 0 };
    }
    throw error;
  }
}

/** A query's rows, with values as in `fleetlake sql --format json`. The caller may state their shape. */
export function query<Row = Record<string, unknown>>(
  lake: string,
  sql: string,
  options?: QueryOptions,
): Promise<Row[]> {
  return withResult(lake, sql, options, async (result) => {
    const rows: Row[] = [];
    for await (const chunk of result.chunks) rows.push(...(jsonRows(result, chunk) as Row[]));
    return rows;
  });
}

/** A query's rows as an Arrow table. */
export async function queryArrow(lake: string, sql: string, options?: QueryOptions): Promise<Table> {
  const { arrowTable } = await import('./query/arrow.js');
  return withResult(lake, sql, options, arrowTable);
}

async function withResult<T>(
  lake: string,
  sql: string,
  options: QueryOptions = {},
  read: (result: Result) => Promise<T>,
): Promise<T> {
  checkOptions('a query', options, QUERY_OPTIONS);
  const { params = {}, asOf, catalog, signal } = options;
  const statements = splitStatements(fillParameters(sql, params));
  if (catalog !== undefined) await useCatalog(lake, catalog);
  return Session.with(lake, asOf instanceof Date ? asOf.toISOString() : asOf, async (session) =>
    read(await streamQuery(session.db.connection, await runUpToQuery(session, statements, signal), signal)),
  );
}
