import { BATCH_BYTES } from '../../formats/batch.js';
import type { BatchBuilder } from './batch-builder.js';
import type { Cluster } from './cluster.js';
import { formatAddress, type Address } from './connection.js';
import { Cursor, type Damage } from './cursor.js';
import { fetchRecords, type Fetched, type FetchRequest } from './fetch.js';
import { brokerError, CODE } from './kafkajs.js';
import { reportLoss } from './position.js';
import type { Partition, Subscription, SubscriptionOptions } from './subscription.js';

/** Room for a batch of the largest size that brokers accept by default. */
const MIN_PARTITION_BYTES = 1024 * 1024 + 1024;
/** Partitions take turns of this many bytes, so that a full batch holds a fair share of each. */
const TURN_BYTES = 256 * 1024;
const DAMAGED_FETCHES = 3;

/** A partition that is being fetched, or whose fetched records wait in its leader's connection. */
interface Claim {
  leader: string;
  cursor?: Cursor;
}

interface FetchEvents {
  onAnswer(): void;
  /** The partition is not fetched again until the subscription has been refreshed. */
  onFailure(error: unknown): void;
}

/** Keeps one fetch going to each leader. A leader is asked again only when its last answer has been read. */
export class Fetcher {
  /** Partitions whose last fetch failed. */
  readonly failing = new Set<number>();
  readonly #cluster: Cluster;
  readonly #subscription: Subscription;
  readonly #options: SubscriptionOptions & FetchEvents;
  /** In the order of their next turn. */
  readonly #claims = new Map<Partition, Claim>();
  readonly #servedAt = new WeakMap<Partition, number>();
  readonly #damage = new WeakMap<Partition, { offset: number; fetches: number }>();
  #servings = 0;

  constructor(cluster: Cluster, subscription: Subscription, options: SubscriptionOptions & FetchEvents) {
    this.#cluster = cluster;
    this.#subscription = subscription;
    this.#options = options;
  }

  /** Starts a fetch on each leader that has none. Together they ask for about one batch. */
  request(): void {
    const { topic, partitions } = this.#subscription;
    if (!topic || this.#cluster.isClosed) return;
    const open = [...partitions.values()].filter(({ offset, stopOffset }) => offset < stopOffset);
    const countBehind = (some: Partition[]): number => some.filter((one) => one.offset < one.stableOffset).length;
    const partitionBytes = Math.max(MIN_PARTITION_BYTES, Math.floor(BATCH_BYTES / (countBehind(open) || open.length)));
    const busy = new Set([...this.#claims.values()].map(({ leader }) => leader));
    const byLeader = new Map<Address, Partition[]>();
    // A broker fills partitions in the order of the request, so those that have waited longest go first.
    for (const partition of open.sort((a, b) => (this.#servedAt.get(a) ?? 0) - (this.#servedAt.get(b) ?? 0))) {
      const { leader } = partition;
      if (!leader || this.#claims.has(partition) || busy.has(formatAddress(leader))) continue;
      if (!byLeader.get(leader)?.push(partition)) byLeader.set(leader, [partition]);
    }
    for (const [leader, led] of byLeader) {
      const share = Math.max(countBehind(led) / (countBehind(open) || 1), led.length / open.length);
      const totalBytes = Math.max(MIN_PARTITION_BYTES, Math.floor(BATCH_BYTES * share));
      void this.#fetch(leader, led, { topic, partitions: led, partitionBytes, totalBytes });
    }
  }

  /** Moves fetched records into `builder` until it is full. Returns whether any position moved. */
  drain(builder: BatchBuilder): boolean {
    let hasMoved = false;
    // A Map's iterator also visits what is added on the way, so a partition that goes to the back gets another turn.
    for (const [partition, claim] of this.#claims) {
      if (builder.isFull) break;
      if (!claim.cursor) continue;
      const before = partition.offset;
      const outcome = claim.cursor.read(builder, TURN_BYTES);
      this.#claims.delete(partition);
      if (outcome === 'more') this.#claims.set(partition, claim);
      else if (outcome !== 'done') this.#onDamage(partition, outcome, builder);
      if (partition.offset === before) continue;
      hasMoved = true;
      this.#servedAt.set(partition, ++this.#servings);
    }
    return hasMoved;
  }

  async #fetch(leader: Address, led: Partition[], request: FetchRequest): Promise<void> {
    for (const partition of led) this.#claims.set(partition, { leader: formatAddress(leader) });
    try {
      const answers = await fetchRecords(await this.#cluster.connection(leader, 'fetch'), request);
      const byPartition = new Map(answers.map((answer) => [answer.partition, answer]));
      for (const partition of led) this.#accept(partition, byPartition.get(partition.partition));
    } catch (error) {
      for (const partition of led) this.#fail(partition, error);
    }
    this.#options.onAnswer();
  }

  #accept(partition: Partition, answer: Fetched | undefined): void {
    if (answer?.errorCode !== 0) {
      partition.isOutOfRange = answer?.errorCode === CODE.offsetOutOfRange;
      return this.#fail(partition, brokerError(answer?.errorCode ?? CODE.unknownTopic));
    }
    this.failing.delete(partition.partition);
    partition.stableOffset = answer.stableOffset;
    const claim = this.#claims.get(partition);
    if (claim) claim.cursor = new Cursor(partition, answer);
  }

  #fail(partition: Partition, error: unknown): void {
    this.#claims.delete(partition);
    partition.leader = undefined;
    this.failing.add(partition.partition);
    this.#options.onFailure(error);
  }

  /** Damage on the wire goes away with another fetch. Damage on the broker's disk does not. */
  #onDamage(place: Partition, { reason, bytes, nextOffset }: Damage, builder: BatchBuilder): void {
    const { partition, offset } = place;
    const earlier = this.#damage.get(place);
    const fetches = earlier?.offset === offset ? earlier.fetches + 1 : 1;
    this.#damage.set(place, { offset, fetches });
    const what = `The record batch at offset ${offset} of ${this.#options.topic}, partition ${partition}, is damaged: ${reason}.`;
    if (fetches < DAMAGED_FETCHES) return this.#options.log.warn({ partition, offset }, `${what} Fetching it again`);
    reportLoss({ what: `${what} It was fetched ${fetches} times.`, remedy: 'reject it and go on' }, this.#options);
    place.offset = Math.min(nextOffset, place.stopOffset);
    const fault = `damaged record batch: ${reason} (offsets ${offset} to ${place.offset - 1})`;
    builder.addFault(partition, offset, fault, bytes);
  }
}
