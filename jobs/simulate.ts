import { DEFAULT_PIPELINE, loadPipeline } from '../src/run/load-pipeline.js';
import { openProducer } from '../src/sources/kafka/producer.js';
import { simulatedBatches, type Feeding } from '../src/sources/simulator/batches.js';
import { count } from '../src/terminal/job-view.js';
import { openScreen } from '../src/terminal/screen.js';

export async function run(
  named: string | undefined,
  options: Feeding & { kafka: string[] },
  signal: AbortSignal,
): Promise<void> {
  const pipeline = await loadPipeline(named ?? DEFAULT_PIPELINE);
  const { topic } = pipeline.source;
  let sent = 0;
  const screen = openScreen(() => ({ sent }));
  const producer = await openProducer({ brokers: options.kafka, log: screen.log });
  try {
    screen.log.info({ topic }, `Sending simulated ${pipeline.name} messages to the topic ${topic}.`);
    screen.watch(() => [`${count(sent)} sent`]);
    for await (const messages of simulatedBatches(pipeline, options)) {
      if (messages.length > 0) await producer.send(topic, messages);
      sent += messages.length;
      if (signal.aborted) break;
    }
  } finally {
    screen.close();
    await producer.close();
  }
  screen.log.info({ sent }, `Sent ${count(sent)} messages.`);
}
