import { FleetlakeError } from '../../base/errors.js';
import { leaderOf, type Cluster } from './cluster.js';
import { brokerCode, CODE, isRetriable } from './kafkajs.js';
import type { Topic } from './metadata.js';
import { encodeBatch, produceCall, recordBytes, type EncodedRecord, type Sequence } from './produce.js';

/** Well under a broker's usual limit of 1 MiB, and small enough that a fetch wastes little on a cut batch. */
const BATCH_BYTES = 256 * 1024;

/** Records that one `send` has for one partition. */
interface PendingSend {
  records: EncodedRecord[];
  /** How many of them are durable. */
  sent: number;
  resolve(): void;
  reject(error: unknown): void;
}

export interface TopicRoute {
  cluster: Cluster;
  name: string;
  /** The topic as last seen. With `stale`, newer than that. */
  topic(stale?: Topic): Promise<Topic>;
  newSequence(): Promise<Sequence>;
}

/** Sends one partition's records in order, one batch at a time. What is added meanwhile shares the next batch. */
export class Outbox {
  readonly #route: TopicRoute;
  readonly #partition: number;
  readonly #parcels: PendingSend[] = [];
  #sequence: Sequence | undefined;
  #batchBytes = BATCH_BYTES;
  #isSending = false;

  constructor(route: TopicRoute, partition: number) {
    this.#route = route;
    this.#partition = partition;
  }

  add(records: EncodedRecord[]): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#parcels.push({ records, sent: 0, resolve, reject });
      if (!this.#isSending) void this.#sendAll();
    });
  }

  async #sendAll(): Promise<void> {
    this.#isSending = true;
    let isSuspect = false;
    while (this.#parcels.length > 0) {
      const { records, parcels, bytes } = this.#nextBatch(isSuspect ? 1 : Infinity);
      try {
        await this.#send(records);
        this.#settle(records.length);
      } catch (error) {
        const isTooLarge = brokerCode((error as Error).cause ?? {}) === CODE.messageTooLarge;
        if (isTooLarge && records.length > 1) {
          this.#batchBytes = bytes / 2;
        } else if (isRetriable(error)) {
          // The batch may or may not have landed, so its sequence numbers cannot be used again.
          this.#sequence = undefined;
          for (const parcel of this.#parcels.splice(0)) parcel.reject(error);
        } else if (parcels > 1) {
          // One sender's bad record must not fail the others that shared its batch.
          isSuspect = true;
        } else {
          isSuspect = false;
          this.#sequence = undefined;
          this.#parcels.shift()?.reject(isTooLarge ? this.#tooLarge(bytes) : error);
        }
      }
    }
    this.#isSending = false;
  }

  #nextBatch(maxParcels: number): { records: EncodedRecord[]; parcels: number; bytes: number } {
    const batch = { records: [] as EncodedRecord[], parcels: 0, bytes: 0 };
    for (const { records, sent } of this.#parcels) {
      if (batch.parcels === maxParcels) break;
      for (let index = sent, record; (record = records[index]); index++) {
        if (batch.bytes > 0 && batch.bytes + recordBytes(record) > this.#batchBytes) return batch;
        if (index === sent) batch.parcels++;
        batch.records.push(record);
        batch.bytes += recordBytes(record);
      }
    }
    return batch;
  }

  #settle(count: number): void {
    let done = 0;
    for (const parcel of this.#parcels) {
      const taken = Math.min(count, parcel.records.length - parcel.sent);
      parcel.sent += taken;
      count -= taken;
      if (parcel.sent < parcel.records.length) break;
      done++;
    }
    for (const parcel of this.#parcels.splice(0, done)) parcel.resolve();
  }

  async #send(records: EncodedRecord[]): Promise<void> {
    const { cluster, name } = this.#route;
    let topic: Topic | undefined;
    await cluster.patiently(`write to the topic ${name}`, async () => {
      topic = await this.#route.topic(topic);
      const sequence = (this.#sequence ??= await this.#route.newSequence());
      try {
        const call = produceCall(name, this.#partition, encodeBatch(records, sequence));
        await cluster.send(leaderOf(topic, this.#partition), call);
        sequence.next = (sequence.next + records.length) % 2 ** 31;
      } catch (error) {
        if (brokerCode(error) !== CODE.unknownProducer && brokerCode(error) !== CODE.outOfOrderSequence) throw error;
        // The broker has forgotten us, as after retention or on a new topic, and has not stored the batch.
        this.#sequence = undefined;
        throw Object.assign(error as Error, { retriable: true });
      }
    });
  }

  #tooLarge(bytes: number): FleetlakeError {
    const what = `A message of about ${bytes} bytes is too large for the topic ${this.#route.name}.`;
    return new FleetlakeError('kafka', `${what} Send smaller ones, or raise the topic's max.message.bytes.`);
  }
}
