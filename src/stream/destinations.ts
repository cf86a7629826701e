import type { Log } from '../base/log.js';
import type { Cassandra } from '../live/cassandra/client.js';
import { CassandraOutputSink } from '../live/cassandra/output-sink.js';
import { CassandraViewSink } from '../live/cassandra/view-sink.js';
import { KafkaSink, type TopicWriter } from '../live/kafka.js';
import type { MemoryStore } from '../live/memory.js';
import type { Sink } from '../live/sink.js';
import { ThingsBoard } from '../live/thingsboard/client.js';
import { ThingsBoardSink } from '../live/thingsboard/sink.js';
import type { Output, Pipeline } from '../pipeline/model.js';
import type { Destination } from './follower.js';

/** Memory is refilled from the lake at each start, so it holds only a short past. */
const MEMORY_KEEP_MS = 15 * 60_000;

/** The systems that this run has been given. */
export interface Systems {
  cassandra?: Cassandra;
  /** Holds the views when there is no Cassandra and something will read them. */
  memory?: MemoryStore;
  kafka?: TopicWriter;
}

/** Where each view and output goes. An output whose system was not given is left out, with a line in the log. */
export function destinationsOf(
  pipeline: Pipeline,
  systems: Systems,
  nextTimestampUs: () => number,
  log: Log,
): Destination[] {
  const { cassandra, memory, kafka } = systems;
  const { keepMs } = pipeline.live;
  const target = cassandra && { cassandra, keyspace: pipeline.name, nextTimestampUs };
  const thingsBoard = pipeline.outputs.some(({ to }) => to.kind === 'thingsboard')
    ? ThingsBoard.fromEnvironment()
    : undefined;

  const views = pipeline.views.flatMap((view): Destination[] => {
    if (target) return [{ view, keepMs, sink: new CassandraViewSink(target, pipeline, view) }];
    return memory ? [{ view, keepMs: Math.min(keepMs ?? Infinity, MEMORY_KEEP_MS), sink: memory.sink(view) }] : [];
  });
  const sinkOf = (output: Output): Sink | undefined => {
    const { to } = output;
    if (to.kind === 'cassandra') return target && new CassandraOutputSink(target, output, to, log);
    if (to.kind === 'kafka') return kafka && new KafkaSink(kafka, output, to.topic);
    return thingsBoard && new ThingsBoardSink(thingsBoard, output, to, log);
  };
  const idle: Output[] = [];
  const outputs = pipeline.outputs.flatMap((output): Destination[] => {
    const sink = sinkOf(output);
    if (!sink) idle.push(output);
    return sink ? [{ view: output.view, output, sink, keepMs: output.newest ? keepMs : undefined }] : [];
  });
  if (idle.length > 0) {
    const needs = { cassandra: '--cassandra', kafka: '--kafka', thingsboard: 'FLEETLAKE_THINGSBOARD_URL' };
    const settings = [...new Set(idle.map(({ to }) => needs[to.kind]))].join(' and ');
    log.info({}, `Outputs that are off without ${settings}: ${idle.map(({ name }) => name).join(', ')}.`);
  }
  return [...views, ...outputs];
}
