import process from 'node:process';
import { setTimeout as sleep } from 'node:timers/promises';
import { pipelineFromText } from '../src/pipeline/from-text.js';
import type { Service } from '../src/services/server.js';
import { startJob, stream, verify, type JobOptions } from './job.js';
import { EVENTS_PER_SECOND, trafficPipeline, underLoad, withTopic } from './load.js';
import { mean, memoryDuring, percent, thirds, whole } from './measure.js';
import { verdict, withServers, type Scenario } from './scenario.js';

/** With the default settings, of which DuckDB's 1 GB is the largest part. */
export const MEMORY_CAP_MIB = 1536;
const WINDOWS = 10_000;
const WINDOWS_PER_SEND = 25;
const TARGET_GROWTH = 0.1;
const STALL_MS = 45_000;
const EVENTS_PER_SEND = 10_000;
const [MINUTE_MS, START_MS] = [60_000, Date.UTC(2025, 0, 1)];

interface Setting {
  dir: string;
  kafka: Service;
  cassandra: Service;
}

interface Outcome {
  name: string;
  peakMiB: number;
  seen: string;
  verdicts?: string[];
}

/** Whether memory stays bounded over many windows, a stall and two floods. Each ends with `verify`. */
export const memory: Scenario = ({ dir, events = 1_000_000, rate = EVENTS_PER_SECOND }) =>
  withServers(dir, async (servers) => {
    const setting = { dir, ...servers };
    const outcomes = [
      await manyWindows(setting),
      await stall(setting, rate),
      await flood(setting, 'keys', events, (n) => ({ event_time: START_MS + (n % MINUTE_MS), key: `key-${n}` })),
      await flood(setting, 'late', events, lateEvent),
    ];
    return [
      '| | Peak memory, MiB | |',
      '|---|---|---|',
      ...outcomes.map(({ name, peakMiB, seen }) => `| ${name} | ${whole(peakMiB)} | ${seen} |`),
      '',
      '`verify` is clean after each.',
      '',
      ...outcomes.flatMap(({ verdicts = [] }) => verdicts),
      verdict(
        `under ${whole(MEMORY_CAP_MIB)} MiB throughout`,
        outcomes.every(({ peakMiB }) => peakMiB < MEMORY_CAP_MIB),
      ),
    ];
  });

/** The first event sets the time. The others fall anywhere in the ten weeks before it. */
const lateEvent = (n: number): object => ({
  event_time: START_MS - ((n * 7919) % 100_003) * MINUTE_MS,
  key: `key-${n % 3}`,
});

async function counting(setting: Setting, name: string): Promise<JobOptions> {
  const text = `
    name: ${name}
    fields: { event_time: timestamp, key: text, value: double }
    views:
      minute: { window: 1m, by: [key], measures: { events: count(*), mean: avg(value) } }`;
  return { ...setting, pipeline: await pipelineFromText(text, name) };
}

const messages = (first: number, count: number, event: (n: number) => object): { value: string }[] =>
  Array.from({ length: count }, (_, at) => ({ value: JSON.stringify({ ...event(first + at), value: at % 100 }) }));

async function manyWindows(setting: Setting): Promise<Outcome> {
  const options = await counting(setting, 'windows');
  const groups = 20;
  const event = (n: number): object => ({
    event_time: START_MS + Math.floor(n / groups) * MINUTE_MS,
    key: `key-${n % groups}`,
  });
  return withTopic(setting.kafka.address, 'windows', async (producer) => {
    const job = await startJob(options);
    const samples = await memoryDuring(job, async () => {
      for (let window = 0; window < WINDOWS; window += WINDOWS_PER_SEND) {
        await Promise.all([
          producer.send('windows', messages(window * groups, WINDOWS_PER_SEND * groups, event)),
          sleep(100),
        ]);
      }
      await job.until(({ events }) => events === WINDOWS * groups);
    });
    const { peakMiB } = await job.stop();
    await verify(options);
    const { means, growth } = thirds(samples);
    return {
      name: `${whole(WINDOWS)} windows of ${groups} groups`,
      peakMiB,
      seen: `Mean MiB by thirds: ${means.map(whole).join(', ')}`,
      verdicts: [
        verdict(
          `over many windows, memory grows by under ${percent(TARGET_GROWTH)} in the last third`,
          growth < TARGET_GROWTH,
        ),
      ],
    };
  });
}

async function stall(setting: Setting, rate: number): Promise<Outcome> {
  const pipeline = await trafficPipeline();
  const options = { ...setting, pipeline };
  const pid = setting.cassandra.pid()!;
  return withTopic(setting.kafka.address, pipeline.source.topic, async (producer) => {
    const job = await startJob(options);
    const [seen, sent] = await underLoad({ producer, pipeline, perSecond: rate }, async () => {
      await job.until((health) => health.lake_events > 0);
      const before = await memoryDuring(job, () => sleep(5000));
      const stored = (await job.health()).lake_events;
      process.kill(pid, 'SIGSTOP');
      const during = await memoryDuring(job, () => sleep(STALL_MS));
      const gained = (await job.health().finally(() => process.kill(pid, 'SIGCONT'))).lake_events - stored;
      const means = thirds(during).means.map(whole).join(', ');
      return `Mean MiB before: ${whole(mean(before))}; by thirds of the stall: ${means}. The lake gained ${whole(gained)} events meanwhile`;
    });
    await job.until((health) => health.lake_events === sent);
    const { peakMiB } = await job.stop();
    await verify(options);
    return { name: `Cassandra stalls for ${STALL_MS / 1000} s at ${whole(rate)} events a second`, peakMiB, seen };
  });
}

async function flood(
  setting: Setting,
  name: 'keys' | 'late',
  events: number,
  event: (n: number) => object,
): Promise<Outcome> {
  const options = await counting(setting, name);
  await withTopic(setting.kafka.address, name, async (producer) => {
    for (let first = 0; first < events; first += EVENTS_PER_SEND) {
      await producer.send(name, messages(first, Math.min(EVENTS_PER_SEND, events - first), event));
    }
  });
  const { peakMiB, wallSeconds } = await stream(options, ['--until-end']).done;
  await verify(options);
  const what = name === 'keys' ? 'distinct keys in one window' : 'events up to ten weeks late';
  return { name: `${whole(events)} ${what}`, peakMiB, seen: `${whole(events / wallSeconds)} events a second` };
}
