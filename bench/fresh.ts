import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../src/base/errors.js';
import { Cassandra } from '../src/live/cassandra/client.js';
import { CassandraStore } from '../src/live/cassandra/store.js';
import { MINUTE_MS } from '../src/pipeline/duration.js';
import { pipelineFromText } from '../src/pipeline/from-text.js';
import { CountedLoad, LATE_BY_MS, pipelineText, type LoadShape } from './fresh-load.js';
import { startJob, type Job, type JobOptions } from './job.js';
import { EVENTS_PER_SECOND, withTopic } from './load.js';
import { percent, percentile, whole } from './measure.js';
import { verdict, withServers, type Scenario } from './scenario.js';

const TARGET_MS = 15_000;
const GIVE_UP_MS = 90_000;
/** Between two readings of a whole window, or of the metrics. A delay may be overstated by this and one reading. */
const POLL_MS = 1000;

const LOADS = [
  { title: '1m by 20,000 vehicles', name: 'fresh_tumbling', vehicles: 20_000, sizeMs: 60_000, everyMs: 60_000 },
  { title: '30s every 10s by 5,000', name: 'fresh_hopping', vehicles: 5000, sizeMs: 30_000, everyMs: 10_000 },
];

/** How long one window took to be right. Infinite if it never was. */
interface Delays {
  afterCloseMs: number;
  afterLastMs: number;
}

async function watchWindow(load: CountedLoad, store: CassandraStore, endMs: number): Promise<Delays> {
  const [window, startMs] = [load.window(endMs), endMs - load.shape.sizeMs];
  const untilRight = async (sinceMs: number, isFinal: boolean): Promise<number> => {
    for (; ; await sleep(POLL_MS)) {
      // A table that is being split cannot be read for a moment.
      const fault = await store
        .rows('speeds', { fromMs: startMs, toMs: startMs + 1 })
        .then((rows) => window.faultIn(rows, isFinal), messageOf);
      if (fault === undefined) return Date.now() - sinceMs;
      if (Date.now() - sinceMs < GIVE_UP_MS) continue;
      console.log(`Gave up on the window of ${new Date(startMs).toISOString()}: ${fault}`);
      return Infinity;
    }
  };
  const [afterCloseMs, afterLastMs] = await Promise.all([
    load.reaches(endMs).then(() => untilRight(Math.max(endMs, window.onTimeSentAtMs), false)),
    load.reaches(endMs + LATE_BY_MS).then(() => untilRight(window.lastSentAtMs, true)),
  ]);
  return { afterCloseMs, afterLastMs };
}

async function longestWaitSeconds(job: Job, stop: AbortSignal): Promise<number> {
  const waits: number[] = [];
  for (; !stop.aborted; await sleep(POLL_MS)) {
    const metrics = await (await fetch(`${job.url}/metrics`)).text();
    for (const [, value] of metrics.matchAll(/^fleetlake_sink_wait_seconds\S* (\S+)/gm)) waits.push(Number(value));
  }
  return percentile(waits, 1);
}

const seconds = (ms: number): string => (ms === Infinity ? 'never' : (ms / 1000).toFixed(1));

/** The load goes on until the last window that closes within `forMs` is final and right. */
async function trial(
  place: Required<Pick<JobOptions, 'dir' | 'kafka' | 'cassandra'>>,
  shape: LoadShape,
  forMs: number,
): Promise<{ cells: string[]; worstMs: number; behindMs: number }> {
  const pipeline = await pipelineFromText(pipelineText(shape), shape.name);
  return withTopic(place.kafka.address, shape.name, async (producer) => {
    const job = await startJob({ ...place, pipeline });
    const cassandra = new Cassandra([place.cassandra.address]);
    const [store, load, stop] = [
      new CassandraStore(cassandra, pipeline),
      new CountedLoad(shape),
      new AbortController(),
    ];
    const firstEndMs = Math.ceil((load.startMs + POLL_MS) / shape.everyMs) * shape.everyMs;
    const ends = Array.from({ length: Math.ceil(forMs / shape.everyMs) }, (_, at) => firstEndMs + at * shape.everyMs);
    const [delays, waitSeconds] = await Promise.all([
      Promise.all(ends.map((endMs) => watchWindow(load, store, endMs))).finally(() => stop.abort()),
      longestWaitSeconds(job, stop.signal),
      load.send(producer, stop.signal),
    ]).finally(() => cassandra.close());
    const usage = await job.stop();

    const measures = [delays.map(({ afterCloseMs }) => afterCloseMs), delays.map(({ afterLastMs }) => afterLastMs)];
    const cells = [
      `${delays.length}`,
      ...measures.map((each) => `${seconds(percentile(each, 0.5))}, ${seconds(percentile(each, 1))}`),
      waitSeconds.toFixed(1),
      whole(usage.peakMiB),
      percent(usage.cpuSeconds / usage.wallSeconds),
    ];
    return { cells, worstMs: Math.max(...measures.flat()), behindMs: load.mostBehindMs };
  });
}

/** How soon every row of each closed window is right in Cassandra, with many groups and traffic that never stops. */
export const fresh: Scenario = ({ dir, minutes = 10, rate = EVENTS_PER_SECOND }) =>
  withServers(dir, async (servers) => {
    const results = [];
    for (const { title, ...shape } of LOADS) {
      results.push({
        title,
        ...(await trial({ dir, ...servers }, { ...shape, perSecond: rate }, minutes * MINUTE_MS)),
      });
    }
    const behindMs = Math.max(...results.map((result) => result.behindMs));
    return [
      `${whole(rate)} events a second, for the windows that close in ${minutes * 60} s. Delays are the median and the longest.`,
      '',
      '| | Windows | Right after its close, s | Right after its last event, s | Longest sink wait, s | Peak MiB | Share of a core |',
      '|---|---|---|---|---|---|---|',
      ...results.map(({ title, cells }) => `| ${[title, ...cells].join(' | ')} |`),
      '',
      ...results.map(({ title, worstMs }) =>
        verdict(`${title}, right within ${TARGET_MS / 1000} s`, worstMs <= TARGET_MS),
      ),
      verdict(`the load kept its pace (at worst ${seconds(behindMs)} s behind)`, behindMs <= TARGET_MS),
    ];
  });
