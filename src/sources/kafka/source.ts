import { FleetlakeError, messageOf } from '../../base/errors.js';
import { sum } from '../../base/sum.js';
import type { Batch, Positions } from '../../formats/batch.js';
import type { Layout } from '../../pipeline/types.js';
import type { OpenSource, Progress, Source } from '../source.js';
import { BatchBuilder, type KeyedRecord } from './batch-builder.js';
import { backOffMs, Cluster } from './cluster.js';
import { loadCodecs } from './codecs.js';
import { Fetcher } from './fetcher.js';
import { GroupMirror } from './group.js';
import { positionKey, type TopicPosition } from './position.js';
import { Signal } from './signal.js';
import { Subscription, type SubscriptionOptions } from './subscription.js';

/** How often a healthy job looks for new partitions. */
const REFRESH_MS = 5000;
/** An election passes in fewer tries than this, and is not worth a warning. */
const QUIET_FAILURES = 5;
/** How long a batch waits for records that came in while the job was busy with the one before. */
const TOP_UP_MS = 5;

export interface KafkaSourceOptions extends SubscriptionOptions {
  brokers: string[];
  /** Gets a copy of the committed offsets. */
  group?: string;
  layout: Layout;
  /** Gets each record that has a key, as its batch is made. */
  keyed?: KeyedRecord[];
  /** Cuts the opening short. */
  signal?: AbortSignal;
}

class KafkaSource implements Source {
  readonly #options: KafkaSourceOptions;
  readonly #cluster: Cluster;
  readonly #subscription: Subscription;
  readonly #fetcher: Fetcher;
  readonly #group: GroupMirror | undefined;
  readonly #builder: BatchBuilder;
  readonly #answered = new Signal();
  readonly #troubled = new Signal();
  readonly #following: Promise<void>;
  /** The newest failure that another try may mend, and the one that none can. */
  #trouble: unknown;
  #fatal: FleetlakeError | undefined;
  #failures = 0;

  constructor(options: KafkaSourceOptions, cluster: Cluster, subscription: Subscription) {
    const { group, topic, log } = options;
    this.#options = options;
    this.#builder = new BatchBuilder(options.keyed);
    this.#cluster = cluster;
    this.#subscription = subscription;
    this.#group = group === undefined ? undefined : new GroupMirror({ cluster, group, topic, log });
    this.#fetcher = new Fetcher(cluster, subscription, {
      ...options,
      onAnswer: () => this.#answered.notify(),
      onFailure: (error) => {
        this.#trouble = error;
        if (this.#failures === 0) this.#troubled.notify();
      },
    });
    this.#fetcher.request();
    this.#following = this.#follow();
  }

  async next(waitMs: number): Promise<Batch | 'idle' | 'end'> {
    const deadline = performance.now() + waitMs;
    for (let hasWaited = false; ; hasWaited = true) {
      if (this.#fatal) throw this.#fatal;
      if (this.#collect() || this.#subscription.hasJumped) {
        // What was fetched while the job was busy is stale by now, and whatever came since would wait a whole round.
        if (!hasWaited && !this.#builder.isFull && this.#lag() === 0 && !this.#options.untilEnd) {
          await this.#answered.wait(TOP_UP_MS);
          this.#collect();
        }
        return this.#takeBatch();
      }
      if (this.#options.untilEnd && this.#lag() === 0) return 'end';
      const leftMs = deadline - performance.now();
      if ((hasWaited && leftMs < 1) || this.#cluster.isClosed) return 'idle';
      await this.#answered.wait(Math.max(0, leftMs));
    }
  }

  committed(positions: Positions): Promise<void> {
    const position = positions[positionKey(this.#options.topic)] as TopicPosition | undefined;
    if (position) this.#group?.update(position.offsets);
    return Promise.resolve();
  }

  progress(): Progress {
    const lag = new Map<number, number>();
    let total = 0;
    for (const { partition, offset, firstOffset, stopOffset, stableOffset } of this.#subscription.partitions.values()) {
      const endOffset = this.#options.untilEnd ? stopOffset : stableOffset;
      lag.set(partition, Math.max(0, endOffset - offset));
      total += Math.max(0, endOffset - firstOffset);
    }
    if (!this.#options.untilEnd) return { lag };
    return { lag, fraction: total === 0 ? 1 : 1 - sum(lag.values()) / total };
  }

  async close(): Promise<void> {
    await this.#group?.finish();
    this.#cluster.close();
    this.#troubled.notify();
    this.#answered.notify();
    await this.#following;
  }

  #lag(): number {
    return sum(this.progress().lag?.values() ?? []);
  }

  /** Reads what has arrived and asks for more, so that the next fetch overlaps the job's work on this batch. */
  #collect(): boolean {
    const hasMoved = this.#fetcher.drain(this.#builder);
    this.#fetcher.request();
    return hasMoved;
  }

  #takeBatch(): Batch {
    const { topic, layout } = this.#options;
    this.#subscription.hasJumped = false;
    return {
      source: topic,
      layout,
      backlog: this.#lag() > 0,
      messages: this.#builder.messages.take(),
      faults: this.#builder.takeFaults(),
      positions: { [positionKey(topic)]: this.#subscription.position() },
    };
  }

  /** Follows leaders and new partitions until the source closes. Only lost records make it give up. */
  async #follow(): Promise<void> {
    const { topic, log } = this.#options;
    let hasWarned = false;
    while (!this.#cluster.isClosed) {
      if (this.#isHealthy()) {
        if (hasWarned) log.info({ topic }, `Reading all of ${topic} again`);
        hasWarned = false;
        this.#failures = 0;
      }
      await this.#troubled.wait(this.#isHealthy() ? REFRESH_MS : backOffMs(++this.#failures));
      if (this.#cluster.isClosed) return;
      if (!hasWarned && this.#failures > QUIET_FAILURES && this.#trouble !== undefined) {
        log.warn({ topic }, `Cannot read all of ${topic}, and will keep trying. ${messageOf(this.#trouble)}`);
        hasWarned = true;
      }
      this.#trouble = undefined;
      try {
        await this.#subscription.refresh();
      } catch (error) {
        if (error instanceof FleetlakeError && !error.retryable) this.#fatal = error;
        else this.#trouble = error;
      }
      this.#answered.notify();
      if (this.#fatal) return;
      this.#fetcher.request();
    }
  }

  #isHealthy(): boolean {
    const { topic, partitions } = this.#subscription;
    const isWell = (id: number, leader: unknown): boolean => leader !== undefined && !this.#fetcher.failing.has(id);
    return topic !== undefined && [...partitions].every(([id, { leader }]) => isWell(id, leader));
  }
}

/** Reads the committed records of all partitions of a topic. Opening fails at once if no broker can be reached. */
export function kafkaSource(options: KafkaSourceOptions): OpenSource {
  return async (positions) => {
    await loadCodecs();
    const { brokers, topic, signal } = options;
    const cluster = await Cluster.open(brokers, signal);
    const subscription = new Subscription(cluster, options, positions[positionKey(topic)] as TopicPosition | undefined);
    await cluster.starting(() => cluster.patiently(`read the topic ${topic}`, () => subscription.refresh()), signal);
    return new KafkaSource(options, cluster, subscription);
  };
}
