import { setTimeout as sleep } from 'node:timers/promises';
import { FleetlakeError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { Cluster } from './cluster.js';
import { brokerCode, CODE, createTopics } from './kafkajs.js';
import { TopicSender, type OutgoingMessage } from './topic-sender.js';

/** With Kafka down, a send would hold up an exit for half a minute. */
const CLOSE_WAIT_MS = 5000;

/** An idempotent producer: a batch that is sent again after a failure is stored once. */
class Producer {
  readonly #cluster: Cluster;
  readonly #log: Log;
  readonly #writers = new Map<string, TopicSender>();
  readonly #sending = new Set<Promise<void>>();

  constructor(cluster: Cluster, log: Log) {
    this.#cluster = cluster;
    this.#log = log;
  }

  /**
   * Resolves when all in-sync replicas have all the messages, whose memory must stay as it is until then. After a
   * failure some of them may be stored.
   */
  async send(topic: string, messages: OutgoingMessage[]): Promise<void> {
    const sending = this.#writer(topic).send(messages);
    this.#sending.add(sending);
    await sending.finally(() => this.#sending.delete(sending));
  }

  /** Nothing if there is no such topic. Empty before Kafka 2.8, which gives topics no ids. */
  async topicId(name: string): Promise<string | undefined> {
    const { topic } = await this.#cluster.patiently(`look up the topic ${name}`, () =>
      this.#cluster.metadata({ name, mayCreate: false }),
    );
    return topic && (topic.id ?? '');
  }

  /** Creates the topic unless it exists, with the broker's defaults for all that is not given. */
  async ensureTopic(name: string, options: { partitions?: number; compacted?: boolean } = {}): Promise<void> {
    await this.#cluster.patiently(`create the topic ${name}`, async () => {
      const { topic, controller } = await this.#cluster.metadata({ name, mayCreate: false });
      if (topic) return;
      if (!controller) throw new FleetlakeError('kafka', 'the cluster has no controller.', { retryable: true });
      const configEntries = options.compacted ? [{ name: 'cleanup.policy', value: 'compact' }] : [];
      const topics = [{ topic: name, numPartitions: options.partitions, configEntries }];
      try {
        await this.#cluster.send(controller, createTopics({ topics }));
        this.#log.info({ topic: name }, `Created the topic ${name}`);
      } catch (error) {
        const cause = (error as { errors?: unknown[] }).errors?.[0] ?? error;
        if (brokerCode(cause) !== CODE.topicExists) throw cause;
      }
    });
    // If it is deleted, the broker must not make it again with its own defaults.
    if (options.compacted) this.#writers.set(name, new TopicSender(this.#cluster, name, false));
    await this.#writer(name).ready();
  }

  /** Waits a while for the sends that are under way. Any that are left fail. */
  async close(): Promise<void> {
    await Promise.race([Promise.allSettled(this.#sending), sleep(CLOSE_WAIT_MS, undefined, { ref: false })]);
    this.#cluster.close();
  }

  #writer(topic: string): TopicSender {
    const writer = this.#writers.get(topic) ?? new TopicSender(this.#cluster, topic);
    this.#writers.set(topic, writer);
    return writer;
  }
}

export type { OutgoingMessage, Producer };

/** Fails at once if no broker can be reached. */
export async function openProducer({ brokers, log }: { brokers: string[]; log: Log }): Promise<Producer> {
  return new Producer(await Cluster.open(brokers), log);
}
