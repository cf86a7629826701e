import { FleetlakeError } from '../base/errors.js';
import type { Positions } from '../formats/batch.js';
import { Cluster } from '../sources/kafka/cluster.js';
import { fetchExtents } from '../sources/kafka/offsets.js';
import { positionKey, type TopicPosition } from '../sources/kafka/position.js';

/** By partition, how many offsets of the topic a lake at `positions` has yet to commit. */
export async function topicLag(brokers: string[], name: string, positions: Positions): Promise<Record<number, number>> {
  const stored = positions[positionKey(name)] as TopicPosition | undefined;
  const cluster = await Cluster.open(brokers);
  try {
    return await cluster.patiently(`read the offsets of ${name}`, async () => {
      const { topic } = await cluster.metadata({ name, mayCreate: false });
      if (!topic) throw new FleetlakeError('kafka', `Kafka at ${brokers.join()} has no topic ${name}. Check --kafka.`);
      // Of a topic that was made again, the lake has read nothing.
      const offsets = stored?.topicId && topic.id && stored.topicId !== topic.id ? {} : (stored?.offsets ?? {});
      const extents = await fetchExtents(cluster, topic, [...topic.leaders.keys()]);
      return Object.fromEntries(
        extents.map(({ partition, earliest, stable }) => [
          partition,
          Math.max(0, stable - Math.max(earliest, offsets[partition] ?? 0)),
        ]),
      );
    });
  } finally {
    cluster.close();
  }
}
