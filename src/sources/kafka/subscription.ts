import { FleetlakeError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { leaderOf, type Cluster } from './cluster.js';
import type { Address } from './connection.js';
import type { Topic } from './metadata.js';
import { fetchExtents } from './offsets.js';
import { reportLoss, resume, topicDeleted, topicReplaced, type TopicPosition } from './position.js';
import type { ReadPosition } from './records.js';

/** One broker's word that a topic is gone may be out of date, so a running job asks this many times. */
const ABSENCES_TO_BELIEVE = 6;

export interface Partition extends ReadPosition {
  /** Where this run began. */
  readonly firstOffset: number;
  /** How far it could be read when a broker last said. */
  stableOffset: number;
  /** Unset after a failure, which keeps it from being fetched until the next `refresh`. */
  leader: Address | undefined;
  /** A broker refused its offset, so the next `refresh` looks at what the log holds. */
  isOutOfRange: boolean;
}

export interface SubscriptionOptions {
  topic: string;
  untilEnd: boolean;
  acceptDataLoss: boolean;
  log: Log;
}

/** Which partitions a topic has, who leads them and where we stand in each. */
export class Subscription {
  /** Undefined until the topic exists. */
  topic: Topic | undefined;
  readonly partitions = new Map<number, Partition>();
  /** Set when accepted loss moves the position, so that the lake can store the move even if no record follows. */
  hasJumped = false;
  readonly #cluster: Cluster;
  readonly #options: SubscriptionOptions;
  #stored: TopicPosition | undefined;
  #absences = 0;

  constructor(cluster: Cluster, options: SubscriptionOptions, stored: TopicPosition | undefined) {
    this.#cluster = cluster;
    this.#options = options;
    this.#stored = stored;
  }

  position(): TopicPosition | undefined {
    if (!this.topic) return this.#stored;
    // A broker whose metadata is behind may not list a partition yet. Its stored offset must not be forgotten.
    const offsets = { ...this.#stored?.offsets };
    for (const { partition, offset } of this.partitions.values()) offsets[partition] = offset;
    return { topicId: this.topic.id, offsets };
  }

  /** Throws a FleetlakeError that is not retryable when records were lost, and then moves no offset. */
  async refresh(): Promise<void> {
    const { topic: name, untilEnd } = this.#options;
    const old = this.position();
    const { topic } = await this.#cluster.metadata({ name, mayCreate: !old && !untilEnd && this.#absences > 0 });
    if (!topic) return this.#noteAbsence(old);
    this.#absences = 0;
    const replaced = old?.topicId && topic.id && old.topicId !== topic.id ? old : undefined;
    if (!replaced) this.#assignLeaders(topic);
    await this.#place(topic, replaced);
    this.#assignLeaders(topic);
    for (const partition of this.partitions.keys()) leaderOf(topic, partition);
  }

  #assignLeaders(topic: Topic): void {
    for (const partition of this.partitions.values()) {
      if (!partition.isOutOfRange) partition.leader = topic.leaders[partition.partition];
    }
  }

  /** Finds where to read from in the partitions that are new to us, or whose offset was refused. */
  async #place(topic: Topic, replaced: TopicPosition | undefined): Promise<void> {
    const { untilEnd, log } = this.#options;
    const isFresh = !this.topic || replaced !== undefined;
    const needsPlace = (id: number): boolean => isFresh || (this.partitions.get(id)?.isOutOfRange ?? !untilEnd);
    const extents = await fetchExtents(this.#cluster, topic, [...topic.leaders.keys()].filter(needsPlace));
    const old = replaced ? undefined : this.position();
    // A partition that the lake has no offset for was added after its last commit, so all of it is wanted.
    const wanted = extents.map((one) => ({ ...one, offset: old ? (old.offsets[one.partition] ?? 0) : one.earliest }));
    const { offsets, losses } = resume(topic, wanted);
    if (replaced) losses.push(topicReplaced(topic.name, replaced, extents));
    for (const loss of losses) reportLoss(loss, this.#options);
    this.hasJumped ||= losses.length > 0;

    if (replaced) {
      this.#stored = undefined;
      this.partitions.clear();
    }
    for (const [index, { partition, stable }] of extents.entries()) {
      const offset = offsets[index] ?? 0;
      const earlier = this.partitions.get(partition);
      if (!isFresh && !earlier) log.info({ partition }, `Reading the new partition ${partition} of ${topic.name}`);
      this.partitions.set(partition, {
        partition,
        offset,
        firstOffset: Math.min(offset, earlier?.firstOffset ?? offset),
        stopOffset: untilEnd ? Math.min(stable, earlier?.stopOffset ?? stable) : Infinity,
        stableOffset: stable,
        leader: undefined,
        isOutOfRange: false,
      });
    }
    // The offsets and the topic id that they belong to must change in the same turn of the event loop.
    this.topic = topic;
  }

  #noteAbsence(old: TopicPosition | undefined): void {
    const { topic: name, untilEnd, log } = this.#options;
    this.#absences += 1;
    if (this.topic && this.#absences < ABSENCES_TO_BELIEVE) {
      throw new FleetlakeError('kafka', `The topic ${name} cannot be found.`, { retryable: true });
    }
    if (this.#absences > (this.topic ? ABSENCES_TO_BELIEVE : 1)) return;
    if (old) reportLoss(topicDeleted(name, old), this.#options);
    else if (untilEnd) log.warn({ topic: name }, `The topic ${name} does not exist, so there is nothing to read`);
    else
      log.info({ topic: name }, `The topic ${name} does not exist yet. Asking Kafka to create it, and waiting for it`);
  }
}
