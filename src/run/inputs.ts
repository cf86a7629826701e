import { FleetlakeError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { topicFormat, topicLayout } from '../formats/table.js';
import type { Lake } from '../lake/lake.js';
import type { Pipeline } from '../pipeline/model.js';
import { DirectIntake } from '../sources/intake/direct.js';
import { forwardingInlet } from '../sources/intake/forwarding.js';
import type { Inlet } from '../sources/intake/inlet.js';
import { hasFeed } from '../sources/intake/start.js';
import type { Producer } from '../sources/kafka/producer.js';
import { mergeSources } from '../sources/merge.js';
import { simulatorSource } from '../sources/simulator/source.js';
import { mapBatches, type OpenSource } from '../sources/source.js';
import type { RunOptions } from './options.js';
import { announced, refuseRealLake, warnedOfMixing } from './simulated.js';

/** Intake asks its senders to wait while the job is this many records behind the topic. */
const MAX_LAG = 1_000_000;

export interface Inputs {
  /** For the log. */
  description: string;
  open: OpenSource;
  /** Where HTTP, MQTT and a polled feed put their messages. A run that ends has none. */
  inlet?: Inlet;
  /** Throws if these inputs must not go into that lake. */
  checkLake?: (lake: Lake) => void;
}

interface Context {
  pipeline: Pipeline;
  producer?: Producer;
  lag: () => number;
  log: Log;
  signal: AbortSignal;
}

/** Files if any are given, else Kafka, else the pipeline's own intake and the simulator. */
export async function chooseInputs(options: RunOptions, context: Context): Promise<Inputs> {
  const { pipeline, log } = context;
  if (options.input) {
    const { fileSource } = await import('../sources/files/source.js');
    return {
      description: options.input.join(', '),
      open: warnedOfMixing(fileSource({ paths: options.input, pipeline, log }), log),
    };
  }
  if (options.kafka) return kafkaInputs(options.kafka, options, context);
  if (options.untilEnd) throw new FleetlakeError('usage', '--until-end needs --kafka: the simulator has no end.');

  const intake = pipeline.intake && new DirectIntake(pipeline);
  const isSimulated = options.simulate ?? !(intake && (hasFeed(pipeline) || !pipeline.simulate));
  if (!isSimulated) {
    if (intake) return { description: 'its intake', open: warnedOfMixing(intake.open, log), inlet: intake };
    throw new FleetlakeError(
      'usage',
      'There is nothing to read. Give --kafka or --input, or add "intake" to the pipeline.',
    );
  }
  const simulator = announced(simulatorSource({ pipeline, seed: options.seed, ratePerSecond: options.rate }), log);
  return {
    description: intake ? 'its intake and the simulator (--no-simulate turns that off)' : 'the simulator',
    open: intake ? mergeSources([simulator, warnedOfMixing(intake.open, log, true)]) : simulator,
    inlet: intake,
    checkLake: options.simulate ? undefined : refuseRealLake,
  };
}

async function kafkaInputs(
  brokers: string[],
  options: RunOptions,
  { pipeline, producer, lag, log, signal }: Context,
): Promise<Inputs> {
  const { kafkaSource } = await import('../sources/kafka/source.js');
  const { untilEnd = false, acceptDataLoss = false, group = pipeline.name } = options;
  const { topic } = pipeline.source;
  const { expand } = topicFormat(pipeline);
  const open = kafkaSource({
    brokers,
    topic,
    group,
    layout: topicLayout(pipeline),
    untilEnd,
    acceptDataLoss,
    log,
    signal,
  });
  const send = async (messages: Buffer[]): Promise<void> => {
    await producer?.send(
      topic,
      messages.map((value) => ({ value })),
    );
  };
  return {
    description: `the topic ${topic}`,
    open: warnedOfMixing(expand ? mapBatches(open, expand) : open, log),
    inlet: untilEnd ? undefined : forwardingInlet({ send, isBehind: () => lag() > MAX_LAG }),
  };
}
