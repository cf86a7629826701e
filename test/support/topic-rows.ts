import { kafkaClient, uniqueName, withAdmin } from './kafka.js';
import type { Plain } from './rows.js';

/** What a reader of an output's topic is left with: the last value of each key that has one. Times are epoch milliseconds. */
export async function topicRows(topic: string): Promise<Plain[]> {
  const extents = await withAdmin((admin) => admin.fetchTopicOffsets(topic));
  const unread = new Map(
    extents.filter(({ low, high }) => low !== high).map(({ partition, high }) => [partition, Number(high) - 1]),
  );
  const values = new Map<string, string | undefined>();
  const consumer = kafkaClient().consumer({ groupId: uniqueName('reader'), maxWaitTimeInMs: 100 });
  await consumer.connect();
  await consumer.subscribe({ topic, fromBeginning: true });
  await new Promise<void>((resolve, reject) => {
    if (unread.size === 0) return resolve();
    const eachMessage: Parameters<typeof consumer.run>[0] = {
      eachMessage: async ({ partition, message }) => {
        values.set(String(message.key), message.value?.toString());
        if (Number(message.offset) >= (unread.get(partition) ?? Infinity)) unread.delete(partition);
        if (unread.size === 0) resolve();
      },
    };
    consumer.run(eachMessage).catch(reject);
  }).finally(() => consumer.disconnect());
  const time = (_key: string, value: unknown) =>
    /^\d{4}-.*Z$/.test(String(value)) ? Date.parse(String(value)) : value;
  return [...values.values()].flatMap((value) => (value === undefined ? [] : JSON.parse(value, time)));
}
