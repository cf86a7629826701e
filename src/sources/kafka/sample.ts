import { FleetlakeError } from '../../base/errors.js';
import { silentLog } from '../../base/log.js';
import { messageAt } from '../../formats/messages.js';
import { kafkaSource } from './source.js';

const WAIT_MS = 30_000;

/** The values of a topic's first `count` messages, or of all that it has. Leaves no trace in the cluster. */
export async function sampleTopic(options: { brokers: string[]; topic: string; count: number }): Promise<Buffer[]> {
  const { brokers, topic, count } = options;
  const reading = { untilEnd: true, acceptDataLoss: true, log: silentLog };
  const source = await kafkaSource({ brokers, topic, layout: { format: 'json' }, ...reading })({});
  try {
    if (source.progress().lag?.size === 0) {
      throw new FleetlakeError('kafka', `Kafka at ${brokers.join()} has no topic ${topic}. Check its name.`);
    }
    const values: Buffer[] = [];
    while (values.length < count) {
      const batch = await source.next(WAIT_MS);
      if (batch === 'end') break;
      if (batch === 'idle')
        throw new FleetlakeError('kafka', `Kafka sent nothing of ${topic} for ${WAIT_MS / 1000} s.`);
      for (let index = 0; index < batch.messages.count && values.length < count; index++) {
        values.push(Buffer.from(messageAt(batch.messages, index)));
      }
    }
    return values;
  } finally {
    await source.close();
  }
}
