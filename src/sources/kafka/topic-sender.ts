import { FleetlakeError } from '../../base/errors.js';
import type { Cluster } from './cluster.js';
import { initProducerId, murmur2 } from './kafkajs.js';
import type { Topic } from './metadata.js';
import { Outbox, type TopicRoute } from './outbox.js';
import type { EncodedRecord, Sequence } from './produce.js';

/** Partitions that were added to a topic get used after at most this long. */
const TOPIC_MAX_AGE_MS = 60_000;
/** Messages with no key go to one partition in runs of this many, and then to the next. */
const RUN_MESSAGES = 1000;

export interface OutgoingMessage {
  /** Picks the partition as the Java producer would. */
  key?: string;
  value: Buffer | string | null;
  /** Now, unless given. */
  timeMs?: number;
  partition?: number;
}

/** Writes to one topic, and shares its metadata between partitions. */
export class TopicSender implements TopicRoute {
  readonly #outboxes: Outbox[] = [];
  #topic: Topic | undefined;
  #seenAtMs = 0;
  #lookUp: Promise<Topic> | undefined;
  /** All sends wait for this one promise until the topic is known, which keeps them in order. */
  #firstLookUp: Promise<Topic> | undefined;
  #unkeyed = RUN_MESSAGES * Math.floor(Math.random() * 1000);

  constructor(
    readonly cluster: Cluster,
    readonly name: string,
    private readonly mayCreate = true,
  ) {}

  async send(messages: OutgoingMessage[]): Promise<void> {
    const first = await this.ready();
    const sends = [...this.#assign(messages, (this.#topic ?? first).leaders.length)].map(([partition, records]) =>
      (this.#outboxes[partition] ??= new Outbox(this, partition)).add(records),
    );
    // The caller may reuse the messages' memory once this ends, so even a failure waits for all partitions.
    await Promise.allSettled(sends);
    await Promise.all(sends);
  }

  ready(): Promise<Topic> {
    return (this.#firstLookUp ??= this.cluster
      .patiently(`write to the topic ${this.name}`, () => this.topic())
      .catch((error: unknown) => {
        this.#firstLookUp = undefined;
        throw error;
      }));
  }

  async topic(stale?: Topic): Promise<Topic> {
    const isRecent = performance.now() - this.#seenAtMs < TOPIC_MAX_AGE_MS;
    if (this.#topic && this.#topic !== stale && isRecent) return this.#topic;
    return (this.#lookUp ??= this.#describe().finally(() => (this.#lookUp = undefined)));
  }

  async newSequence(): Promise<Sequence> {
    const request = initProducerId({ transactionalId: null });
    const { producerId, producerEpoch } = await this.cluster.onAnyBroker((connection) => connection.send(request));
    return { producerId: BigInt(producerId), epoch: producerEpoch, next: 0 };
  }

  async #describe(): Promise<Topic> {
    const { topic } = await this.cluster.metadata({ name: this.name, mayCreate: this.mayCreate });
    if (!topic && this.#topic && !this.mayCreate)
      throw new FleetlakeError('kafka', `The topic ${this.name} was deleted.`);
    if (!topic) throw new FleetlakeError('kafka', 'it does not exist. Create it first.', { retryable: true });
    this.#seenAtMs = performance.now();
    return (this.#topic = topic);
  }

  #assign(messages: OutgoingMessage[], partitions: number): Map<number, EncodedRecord[]> {
    const nowMs = Date.now();
    const byPartition = new Map<number, EncodedRecord[]>();
    for (const { key, value, timeMs = NaN, partition: chosen } of messages) {
      const partition =
        chosen ??
        (key === undefined ? Math.floor(this.#unkeyed++ / RUN_MESSAGES) : murmur2(key) & 0x7fffffff) % partitions;
      if (!(partition >= 0 && partition < partitions)) {
        throw new FleetlakeError(
          'kafka',
          `The topic ${this.name} has no partition ${partition}; it has ${partitions}.`,
        );
      }
      const record = {
        key: key === undefined ? null : Buffer.from(key),
        value: typeof value === 'string' ? Buffer.from(value) : value,
        timeMs: Number.isFinite(timeMs) ? Math.floor(timeMs) : nowMs,
      };
      if (!byPartition.get(partition)?.push(record)) byPartition.set(partition, [record]);
    }
    return byPartition;
  }
}
