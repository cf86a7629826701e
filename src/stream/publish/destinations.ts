import type { Log } from '../../base/log.js';
import type { LakeWriter } from '../../lake/writer.js';
import type { Cassandra } from '../../live/cassandra/client.js';
import { CassandraOutputSink } from '../../live/cassandra/output-sink.js';
import type { KeyspaceOwner } from '../../live/cassandra/owner.js';
import { CassandraViewSink } from '../../live/cassandra/view-sink.js';
import { KafkaSink, type KafkaClient } from '../../live/kafka.js';
import type { MemoryStore } from '../../live/memory.js';
import type { Sink } from '../../live/sink.js';
import { ThingsBoard } from '../../live/thingsboard/client.js';
import { ThingsBoardSink } from '../../live/thingsboard/sink.js';
import type { Output, Pipeline } from '../../pipeline/model.js';
import { describeView } from '../../pipeline/views/kinds.js';
import type { View } from '../../pipeline/views/view.js';
import { folderMark, outputFolder } from './output-folder.js';

/** Memory is refilled from the lake at each start, so it holds only a short past. */
const MEMORY_KEEP_MS = 15 * 60_000;

/** A sink and what goes to it: a view as it is, or an output's columns. */
export interface Destination {
  sink: Sink;
  /** Absent for the events themselves. */
  view?: View;
  output?: Output;
  /** How far back from the newest event the sink is kept filled. */
  keepMs?: number;
}

/** The systems that this run has been given. */
export interface Systems {
  cassandra?: Cassandra;
  /** Keeps the jobs of other lakes out of that Cassandra's keyspace. */
  owner?: KeyspaceOwner;
  /** Holds the views when there is no Cassandra and something will read them. */
  memory?: MemoryStore;
  kafka?: KafkaClient;
}

/** Where each view and output goes. An output whose system was not given is left out, with a line in the log. */
export function destinationsOf(pipeline: Pipeline, systems: Systems, writer: LakeWriter, log: Log): Destination[] {
  const { cassandra, owner, memory, kafka } = systems;
  const { keepMs } = pipeline.live;
  const target = cassandra && {
    cassandra,
    keyspace: pipeline.name,
    nextTimestampUs: () => writer.clock.nextUs(),
    confirmOwner: async () => owner?.confirm(),
  };
  const thingsBoard = pipeline.outputs.some(({ to }) => to.kind === 'thingsboard')
    ? ThingsBoard.fromEnvironment()
    : undefined;

  const views = pipeline.views.flatMap((view): Destination[] => {
    if (target) return [{ view, keepMs, sink: new CassandraViewSink(target, pipeline, describeView(view), log) }];
    return memory
      ? [{ view, keepMs: Math.min(keepMs ?? Infinity, MEMORY_KEEP_MS), sink: memory.sink(describeView(view)) }]
      : [];
  });
  const sinkOf = (output: Output): Sink | undefined => {
    const [{ to }, marks] = [output, folderMark(outputFolder(writer.lake.dir, output))];
    if (to.kind === 'cassandra') return target && new CassandraOutputSink(target, output, to, log);
    if (to.kind === 'kafka') return kafka && new KafkaSink(kafka, output, to.topic, marks);
    return thingsBoard && new ThingsBoardSink(thingsBoard, output, to, marks, log);
  };
  const idle: Output[] = [];
  const outputs = pipeline.outputs.flatMap((output): Destination[] => {
    const sink = sinkOf(output);
    if (!sink) idle.push(output);
    return sink ? [{ view: output.view, output, sink, keepMs: outputKeepMs(output, pipeline) }] : [];
  });
  if (idle.length > 0) {
    const needs = { cassandra: '--cassandra', kafka: '--kafka', thingsboard: 'FLEETLAKE_THINGSBOARD_URL' };
    const settings = [...new Set(idle.map(({ to }) => needs[to.kind]))].join(' and ');
    log.info({}, `Outputs that are off without ${settings}: ${idle.map(({ name }) => name).join(', ')}.`);
  }
  return [...views, ...outputs];
}

/** A copy of the events is not filled with history that would have outlived its time to live. */
export function outputKeepMs({ view, newest, to }: Output, { live }: Pipeline): number | undefined {
  if (!view && to.kind === 'cassandra') return to.ttlMs;
  return newest ? live.keepMs : undefined;
}
