import type { Log } from '../base/log.js';
import { Cassandra } from '../live/cassandra/client.js';
import { CassandraStore } from '../live/cassandra/store.js';
import type { LiveStore } from '../live/store.js';
import type { Pipeline } from '../pipeline/model.js';
import type { Producer } from '../sources/kafka/producer.js';
import type { Systems } from '../stream/publish/destinations.js';
import type { RunOptions } from './options.js';

type Closable = { close(): Promise<void> };
type CloseLater = <T extends Closable>(resource: T) => T;
type Connected = Systems & { kafka?: Producer; store?: LiveStore };

/** Lends `work` the clients that `options` ask for. */
export async function withSystems<T>(
  pipeline: Pipeline,
  options: Pick<RunOptions, 'kafka' | 'cassandra'>,
  log: Log,
  work: (systems: Connected, closeLater: CloseLater) => Promise<T>,
): Promise<T> {
  const resources: Closable[] = [];
  const closeLater: CloseLater = (resource) => (resources.push(resource), resource);
  try {
    const systems: Connected = {};
    if (options.cassandra) {
      systems.cassandra = closeLater(new Cassandra(options.cassandra));
      systems.store = new CassandraStore(systems.cassandra, pipeline);
    }
    if (options.kafka && (pipeline.intake || pipeline.outputs.some(({ to }) => to.kind === 'kafka'))) {
      const { openProducer } = await import('../sources/kafka/producer.js');
      systems.kafka = closeLater(await openProducer({ brokers: options.kafka, log }));
    }
    return await work(systems, closeLater);
  } finally {
    for (const resource of resources.reverse()) await resource.close();
  }
}
