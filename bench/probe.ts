import { setTimeout as sleep } from 'node:timers/promises';
import { Cassandra } from '../src/live/cassandra/client.js';
import { bucketOf, bucketSpanMs } from '../src/live/cassandra/view-table.js';
import { MINUTE_MS } from '../src/pipeline/duration.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { timedViews } from '../src/pipeline/views/kinds.js';
import type { Producer } from '../src/sources/kafka/producer.js';

const POLL_MS = 25;
const PROBE_EVERY_MS = 200;
const ROUTE = 'Probe';

export interface Probed {
  producer: Producer;
  pipeline: Pipeline;
  cassandra: string;
  /** Any but the pipeline's own has the tables of the Spark peer. */
  keyspace: string;
}

/** Sends events on a route of their own at a steady pace, and times each until `speed_1m` in Cassandra counts it. */
export async function probeDelays({ producer, pipeline, keyspace, ...at }: Probed, forMs: number): Promise<number[]> {
  const cassandra = new Cassandra([at.cassandra]);
  const spanMs = bucketSpanMs(timedViews(pipeline).find(({ name }) => name === 'speed_1m')!.timeline, pipeline);
  const counted = async (windowMs: number): Promise<number> => {
    const group =
      keyspace === pipeline.name
        ? `window_bucket = ${bucketOf(windowMs, spanMs)} AND window_key = '["${ROUTE}"]'`
        : `route_id = '${ROUTE}'`;
    const query = `SELECT events FROM ${keyspace}.speed_1m WHERE ${group} AND window_start = ?`;
    return Number((await cassandra.read(query, [new Date(windowMs)]))[0]?.events ?? 0);
  };

  // All go to one partition, so they are counted in the order in which they were sent.
  const waiting: { windowMs: number; place: number; sentAt: number }[] = [];
  const sent = new Map<number, number>();
  let isSending = true;
  const send = async (): Promise<void> => {
    // The pauses vary, or every probe would meet the job at the same point of its round.
    for (
      const endAt = performance.now() + forMs;
      performance.now() < endAt;
      await sleep(2 * PROBE_EVERY_MS * Math.random())
    ) {
      const now = new Date();
      const windowMs = +now - (+now % MINUTE_MS);
      sent.set(windowMs, (sent.get(windowMs) ?? 0) + 1);
      waiting.push({ windowMs, place: sent.get(windowMs)!, sentAt: performance.now() });
      const timestamp = now.toISOString().slice(0, 19).replace('T', ' ');
      const message = { timestamp, vehicleId: 'probe', vehicleType: 'Bus', routeId: ROUTE, speed: 50 };
      const value = Buffer.from(JSON.stringify({ ...message, latitude: '0', longitude: '0', fuelLevel: 0 }));
      await producer.send(pipeline.source.topic, [{ value, partition: 0 }]);
    }
    isSending = false;
  };
  const watch = async (): Promise<number[]> => {
    const delaysMs: number[] = [];
    for (; isSending || waiting.length > 0; await sleep(POLL_MS)) {
      if (!waiting[0]) continue;
      const { windowMs, sentAt } = waiting[0];
      if (performance.now() - sentAt > MINUTE_MS) throw new Error('A probe did not reach Cassandra within a minute.');
      const count = await counted(windowMs);
      while (waiting[0]?.windowMs === windowMs && waiting[0].place <= count) {
        delaysMs.push(performance.now() - waiting.shift()!.sentAt);
      }
    }
    return delaysMs;
  };
  return (await Promise.all([watch(), send()]).finally(() => cassandra.close()))[0];
}
