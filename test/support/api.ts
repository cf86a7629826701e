import { readFileSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { startServer, type ServerOptions } from '../../src/api/server.js';
import { silentLog } from '../../src/base/log.js';
import { Cassandra } from '../../src/live/cassandra/client.js';
import { CassandraStore } from '../../src/live/cassandra/store.js';
import { MemoryStore } from '../../src/live/memory.js';
import { destinationsOf } from '../../src/stream/publish/destinations.js';
import type { JobStatus } from '../../src/stream/status.js';
import { AUSTIN_YAML, austinMessages } from './austin.js';
import { eventually } from './cli.js';
import { openEngine, pipelineOf, type Message } from './engine.js';
import { tempDir } from './files.js';
import type { Plain } from './rows.js';

export type Reply = { rows: Plain[] } & Record<string, unknown>;
type Query = Record<string, string | number | boolean | string[]>;

/** Calls the API at `url`. Paths are under `/api/v1/`. */
export function apiClient(url: string) {
  const request = (path: string, query: Query = {}) => {
    const pairs = Object.entries(query).flatMap(([name, values]) =>
      [values].flat().map((value): [string, string] => [name, String(value)]),
    );
    return fetch(`${url}/api/v1/${path}?${new URLSearchParams(pairs).toString()}`);
  };
  const read = async (response: Response) =>
    ({ status: response.status, ...((await response.json()) as Reply) }) as Reply;
  return {
    url,
    /** The reply with its `status`, whatever that is. */
    attempt: async (path: string, query?: Query) => read(await request(path, query)),
    async get(path: string, query?: Query) {
      const response = await request(path, query);
      const reply = (await response.json()) as Reply;
      expect(response.status, String(reply.error)).toBe(200);
      return reply;
    },
    sql: async (sql: string, more: object = {}) =>
      read(await fetch(`${url}/api/v1/sql`, { method: 'POST', body: JSON.stringify({ sql, ...more }) })),
  };
}

export type Api = ReturnType<typeof apiClient>;

/** Starts the API in this process, until the test ends. */
export async function startApi(options: Omit<ServerOptions, 'host' | 'port' | 'log'>) {
  const server = await startServer({ ...options, host: '127.0.0.1', port: 0, log: silentLog });
  onTestFinished(() => server.close());
  return apiClient(server.url);
}

/** A job that the test steps, with its API. Live views are in the Cassandra at `address`, or else in memory. */
export async function servedJob(pipelineText: string, address?: string) {
  const [lakeDir, pipeline, memory] = [tempDir(), await pipelineOf(pipelineText), new MemoryStore()];
  const cassandra = address ? new Cassandra([address]) : undefined;
  onTestFinished(() => cassandra?.close());
  const live = cassandra ? new CassandraStore(cassandra, pipeline) : memory;
  const job = await openEngine(lakeDir, pipeline, (writer) =>
    destinationsOf({ ...pipeline, outputs: [] }, { cassandra, memory }, writer, silentLog),
  );
  const status = (): JobStatus => {
    const { events, rejected, duplicates, late, nowMs } = job.engine.tally;
    const eventNowMs = Number.isFinite(nowMs) ? nowMs : undefined;
    return {
      state: 'running',
      events,
      rejected,
      duplicates,
      late,
      eventsPerSecond: 0,
      lag: {},
      eventNowMs,
      lastCommitMs: job.engine.lastCommitMs,
      sinks: [],
    };
  };
  const api = await startApi({ pipeline, lakeDir, live, status });
  // Readers believe rows that are not committed only while the job renews its marks.
  let renewal: NodeJS.Timeout | undefined;
  /** The job takes no step until the test asks for one. */
  const pause = async () => (clearInterval(renewal), await job.engine.settled(), job.settled());
  const crash = async () => (await pause(), job.crash());
  onTestFinished(crash);
  /** The messages reach the live store only. */
  const publish = async (messages: Message[]) => {
    await pause();
    await job.send(messages);
    await job.catchUp();
    renewal = setInterval(() => void job.engine.publish(), 1000);
  };
  /** The messages reach the lake and the live store, and the API has seen the commit. */
  const commit = async (messages: Message[] = []) => {
    await pause();
    if (messages.length > 0) await job.send(messages);
    await job.engine.commit();
    await job.catchUp();
    await eventually(async () => expect((await api.get('health')).rows[0].lake_events).toBe(job.engine.tally.events));
  };
  return { ...job, lakeDir, pipeline, live, api, publish, commit, pause, crash };
}

/** Austin's accepted events in time order, derived here without the pipeline, for independent answers. */
export function austinEvents() {
  return austinMessages()
    .map((message) => {
      const row = JSON.parse(message);
      return {
        message,
        time: Date.parse(row.timestamp),
        vehicle_id: row.vehicle_id as string,
        route_id: row.route_id as string,
        direction: /-([NSEWIO]B)$/.exec(row.trip_headsign)?.[1] ?? null,
        vehicle_type: row.route_id === '550' ? 'Rail' : 'Bus',
        speed_kmh: row.speed * 3.6,
        latitude: row.latitude as number,
        longitude: row.longitude as number,
      };
    })
    .filter(({ speed_kmh: speed }) => speed <= 60 * 3.6)
    .sort((a, b) => a.time - b.time);
}

/**
 * Austin up to `untilMs`. The last 150 s are in the live store only, and all but the last `keep` in the lake only, so
 * an answer for the whole is right only if it joins the two. `name` is the keyspace.
 */
export async function austinInBothStores(untilMs: number, { address = '', name = 'austin', keep = '20m' } = {}) {
  const text = readFileSync(AUSTIN_YAML, 'utf8')
    .replace('name: austin', `name: ${name}`)
    .replace('keep: 24h', `keep: ${keep}`);
  const job = await servedJob(text, address);
  const events = austinEvents().filter(({ time }) => time < untilMs);
  const isCommitted = ({ time }: { time: number }) => time < untilMs - 150_000;
  await job.commit(events.filter(isCommitted).map(({ message }) => message));
  await job.publish(events.filter((event) => !isCommitted(event)).map(({ message }) => message));
  return { ...job, events, committed: events.filter(isCommitted) };
}

/** One row for each distinct value of `keysOf`, with the `value` of the items that have it. */
export function grouped<T>(items: T[], keysOf: (item: T) => Plain, value: (group: T[]) => number): Plain[] {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = JSON.stringify(keysOf(item));
    (groups.get(key) ?? groups.set(key, []).get(key)!).push(item);
  }
  return [...groups].map(([key, group]) => ({ ...JSON.parse(key), value: value(group) }));
}

export const meanSpeed = (events: { speed_kmh: number }[]) =>
  events.reduce((sum, { speed_kmh: speed }) => sum + speed, 0) / events.length;

/** The events of `/api/v1/updates`, until the loop over them ends. */
export async function* updatesFrom(url: string): AsyncGenerator<{ event: string; data: Record<string, unknown> }> {
  const { body } = await fetch(`${url}/api/v1/updates`);
  let text = '';
  for await (const part of body!.pipeThrough(new TextDecoderStream())) {
    const frames = (text + part).split('\n\n');
    text = frames.pop()!;
    for (const frame of frames) {
      const [, event, data] = /^event: (\w+)\ndata: (.*)$/s.exec(frame) ?? [];
      if (event) yield { event, data: JSON.parse(data) };
    }
  }
}
