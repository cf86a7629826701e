import { onTestFinished } from 'vitest';
import type { Log } from '../../../src/base/log.js';
import type { Batch, Fault, Positions } from '../../../src/formats/batch.js';
import { messageAt, type Messages } from '../../../src/formats/messages.js';
import { kafkaSource, type KafkaSourceOptions } from '../../../src/sources/kafka/source.js';
import { kafkaAddress } from '../../support/servers.js';

export const numbered = (count: number, prefix = 'm') => Array.from({ length: count }, (_, i) => `${prefix}${i}`);

export function rowsOf(messages: Messages) {
  return Array.from({ length: messages.count }, (_, index) => ({
    partition: messages.partitions[index]!,
    offset: messages.offsets[index]!,
    timeMs: messages.timesMs[index]!,
    value: messageAt(messages, index).toString(),
  }));
}

/** Opens a source for the length of a test, and keeps all that it hands over, as a job would. */
export async function openReader(topic: string, options: Partial<KafkaSourceOptions> = {}, stored: Positions = {}) {
  const logged: string[] = [];
  const write = (_details: object, message: string) => void logged.push(message);
  const log: Log = { info: write, warn: write, error: write };
  const defaults = { brokers: [kafkaAddress], untilEnd: false, acceptDataLoss: false, log };
  const source = await kafkaSource({ topic, layout: { format: 'json' }, ...defaults, ...options })(stored);
  onTestFinished(() => source.close());

  const reader = {
    source,
    logged,
    rows: [] as ReturnType<typeof rowsOf>,
    faults: [] as Fault[],
    positions: structuredClone(stored),
    values: () => reader.rows.map((row) => row.value),
    async step(): Promise<Batch | 'idle' | 'end'> {
      const batch = await source.next(100);
      if (typeof batch === 'string') return batch;
      reader.rows = reader.rows.concat(rowsOf(batch.messages));
      reader.faults.push(...batch.faults);
      Object.assign(reader.positions, JSON.parse(JSON.stringify(batch.positions)));
      return batch;
    },
    /** Reads until the condition holds or the source ends. */
    async until(isDone: () => boolean) {
      while (!isDone() && (await reader.step()) !== 'end');
      return reader;
    },
    untilRows: (count: number) => reader.until(() => reader.rows.length >= count),
  };
  return reader;
}

export async function readAll(topic: string, options: Partial<KafkaSourceOptions> = {}, stored: Positions = {}) {
  return (await openReader(topic, { untilEnd: true, ...options }, stored)).until(() => false);
}
