import { setTimeout as sleep } from 'node:timers/promises';
import { silentLog } from '../../src/base/log.js';
import { openProducer } from '../../src/sources/kafka/producer.js';
import { messageAt, NAME, PARTITIONS } from './traffic.js';

const TICK_MS = 100;
const MIN_SEND = 15;
const MAX_SEND = 5000;

/**
 * Sends messages without a break: quickly while it is short of `due`, and a trickle beyond. The producer is idempotent,
 * so a slot's place is known: slot `3 * offset + partition`.
 */
export async function startFeeder(seed: number, brokers: string[]) {
  const producer = await openProducer({ brokers, log: silentLog });
  let [sent, due, isEnding] = [0, 0, false];
  async function feed() {
    while (!isEnding || sent < due) {
      const count = isEnding ? due - sent : Math.max(MIN_SEND, Math.ceil((due - sent) / 10));
      const slots = Array.from({ length: Math.min(count, MAX_SEND) }, (_, index) => sent + index);
      const messages = slots.map((slot) => ({ value: messageAt(seed, slot), partition: slot % PARTITIONS }));
      await Promise.all([producer.send(NAME, messages), sleep(TICK_MS)]);
      sent += slots.length;
    }
  }
  const feeding = feed().finally(() => producer.close());
  // Reported by `end`.
  feeding.catch(() => {});
  return {
    raiseTo: (slots: number) => void (due = slots),
    /** Resolves with the number of messages sent. */
    end: () => ((isEnding = true), feeding.then(() => sent)),
  };
}
