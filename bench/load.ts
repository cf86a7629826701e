import { open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { silentLog } from '../src/base/log.js';
import { pipelineFromText } from '../src/pipeline/from-text.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { loadPipeline } from '../src/run/load-pipeline.js';
import { openProducer, type Producer } from '../src/sources/kafka/producer.js';
import { createSimulator, type SimulatedMessage, type Simulator } from '../src/sources/simulator/simulator.js';
import { ordinaryJson, type Spelling } from './spellings.js';

/** The load of every benchmark: 20,000 vehicles on 50 routes, each reporting once a second, 1% up to a minute late. */

export const EVENTS_PER_SECOND = 20_000;
export const PARTITIONS = 8;
const MESSAGES_PER_SEND = 10_000;
const TICK_MS = 50;
const BACKLOG_START_MS = Date.UTC(2026, 2, 2, 8);
const NEWLINE = Buffer.from('\n');

/** The bundled `traffic` pipeline. Its simulator gets one more key, which brings a uniform message to about 230 bytes. */
export async function trafficPipeline(): Promise<Pipeline> {
  const { text } = await loadPipeline('traffic');
  return pipelineFromText(`${text}    status: { one_of: [moving] }\n`, 'traffic');
}

export const onTopic = ({ text, source, name }: Pipeline, topic: string): Promise<Pipeline> =>
  pipelineFromText(text.replace(`topic: ${source.topic}`, `topic: ${topic}`), name);

function fleetSimulator(pipeline: Pipeline, startMs: number, devices = EVENTS_PER_SECOND): Simulator {
  const fleet = { devices, everyMs: 1000, routes: 50, lateFraction: 0.01, lateByMs: 60_000 };
  return createSimulator(pipeline, { seed: 1, startMs, ...fleet });
}

interface Sent {
  value: Buffer;
  partition: number;
}

const recordOf = ({ value, device }: SimulatedMessage, spelling: Spelling): Sent => ({
  value: spelling.write(value),
  partition: device % PARTITIONS,
});

export interface Backlog {
  vehicles?: number;
  /** Ordinary JSON unless given. It draws as it writes, so each backlog needs a new one. */
  spelling?: Spelling;
}

/** The same events at every call, in batches. */
function* backlogOf(pipeline: Pipeline, events: number, backlog: Backlog): Generator<Sent[]> {
  const { vehicles, spelling = ordinaryJson() } = backlog;
  const simulator = fleetSimulator(pipeline, BACKLOG_START_MS, vehicles);
  for (let left = events; left > 0; left -= MESSAGES_PER_SEND) {
    yield Array.from({ length: Math.min(left, MESSAGES_PER_SEND) }, () => recordOf(simulator.next(), spelling));
  }
}

/** Writes a backlog to the pipeline's topic. */
export function fill(pipeline: Pipeline, events: number, backlog: Backlog & { kafka: string }): Promise<void> {
  return withTopic(backlog.kafka, pipeline.source.topic, async (producer) => {
    let sending: Promise<unknown> = Promise.resolve();
    for (const records of backlogOf(pipeline, events, backlog)) {
      await sending;
      sending = producer.send(pipeline.source.topic, records);
    }
    await sending;
  });
}

/** Writes the same backlog to a file, one event a line, and waits until it is on the disk. */
export async function fillFile(pipeline: Pipeline, events: number, backlog: Backlog & { path: string }): Promise<void> {
  const header = backlog.spelling?.header?.(fleetSimulator(pipeline, BACKLOG_START_MS, 1).next().value);
  const file = await open(backlog.path, 'w');
  try {
    if (header) await file.appendFile(Buffer.concat([header, NEWLINE]));
    for (const records of backlogOf(pipeline, events, backlog)) {
      await file.appendFile(Buffer.concat(records.flatMap(({ value }) => [value, NEWLINE])));
    }
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Lends `work` a producer, once the topic exists. */
export async function withTopic<T>(kafka: string, topic: string, work: (producer: Producer) => Promise<T>): Promise<T> {
  const producer = await openProducer({ brokers: [kafka], log: silentLog });
  try {
    await producer.ensureTopic(topic, { partitions: PARTITIONS });
    return await work(producer);
  } finally {
    await producer.close();
  }
}

/** Sends the load by the clock for as long as `work` runs. Returns its result, and how many events were sent. */
export async function underLoad<T>(
  { producer, pipeline, perSecond }: { producer: Producer; pipeline: Pipeline; perSecond: number },
  work: () => Promise<T>,
): Promise<[result: T, sent: number]> {
  const simulator = fleetSimulator(pipeline, Date.now(), perSecond);
  const spelling = ordinaryJson();
  const stop = new AbortController();
  const send = async (): Promise<number> => {
    let sent = 0;
    for (let next = simulator.next(); !stop.signal.aborted;) {
      const [nowMs, tick] = [Date.now(), sleep(TICK_MS)];
      const records = [];
      for (; next.timeMs <= nowMs && records.length < MESSAGES_PER_SEND; next = simulator.next()) {
        records.push(recordOf(next, spelling));
      }
      await Promise.all([tick, records.length > 0 && producer.send(pipeline.source.topic, records)]);
      sent += records.length;
    }
    return sent;
  };
  return Promise.all([work().finally(() => stop.abort()), send()]);
}
