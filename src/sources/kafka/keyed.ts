import { FleetlakeError } from '../../base/errors.js';
import { silentLog } from '../../base/log.js';
import type { KeyedRecord } from './batch-builder.js';
import { kafkaSource } from './source.js';

const WAIT_MS = 30_000;

/** All records of a topic that have a key, in each partition's order. A topic that does not exist has none. */
export async function* readKeyedRecords(brokers: string[], topic: string): AsyncGenerator<KeyedRecord[]> {
  const records: KeyedRecord[] = [];
  const reading = { untilEnd: true, acceptDataLoss: true, log: silentLog, keyed: records };
  const source = await kafkaSource({ brokers, topic, layout: { format: 'json' }, ...reading })({});
  try {
    for (let batch; (batch = await source.next(WAIT_MS)) !== 'end';) {
      if (batch === 'idle') {
        throw new FleetlakeError('kafka', `Kafka sent nothing of ${topic} for ${WAIT_MS / 1000} s. Check its brokers.`);
      }
      yield records.splice(0);
    }
  } finally {
    await source.close();
  }
}
