import type { Pipeline } from '../../pipeline/model.js';
import { OwnTopic } from '../own-topic.js';
import { BATCH_BYTES, type Batch } from '../../formats/batch.js';
import type { OpenSource, Progress, Source } from '../source.js';
import { Refusal } from '../../formats/problems.js';
import { INLET_LIMITS, weightOf, type Inlet, type InletLimits } from './inlet.js';

interface Sender {
  messages: Buffer[];
  bytes: number;
  arrivalMs: number;
  answer: (refusal?: Refusal) => void;
}

const stopping = (): Refusal => new Refusal('down', 'The job is stopping. Send again when it is back.');

/** Feeds the job with no Kafka between. A sender waits until the lake has committed its messages. */
export class DirectIntake implements Inlet, Source {
  readonly #pipeline: Pipeline;
  readonly #limits: InletLimits;
  readonly #queued = new Set<Sender>();
  readonly #handedOver = new Set<Sender>();
  #waitingBytes = 0;
  #topic: OwnTopic;
  #wake: (() => void) | undefined;
  #isClosed = false;

  constructor(pipeline: Pipeline, limits: Partial<InletLimits> = {}) {
    this.#pipeline = pipeline;
    this.#limits = { ...INLET_LIMITS, ...limits };
    this.#topic = new OwnTopic('intake', pipeline, {});
  }

  /** Senders may come before the job has opened its lake; they wait. */
  readonly open: OpenSource = (positions) => {
    this.#topic = new OwnTopic('intake', this.#pipeline, positions);
    return Promise.resolve(this);
  };

  publish(messages: Buffer[]): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#isClosed) throw stopping();
      if (this.#waitingBytes >= this.#limits.maxWaitingBytes)
        throw new Refusal('behind', 'The job is behind. Send again soon.');
      const answer = (refusal?: Refusal): void => {
        clearTimeout(timer);
        if (refusal) reject(refusal);
        else resolve();
      };
      const sender = { messages, bytes: weightOf(messages), arrivalMs: Date.now(), answer };
      const timer = setTimeout(() => {
        if (this.#queued.delete(sender)) this.#waitingBytes -= sender.bytes;
        answer(new Refusal('down', 'The job did not store the events in time. Send them again.'));
      }, this.#limits.timeoutMs);
      this.#queued.add(sender);
      this.#waitingBytes += sender.bytes;
      this.#wake?.();
    });
  }

  async next(waitMs: number): Promise<Batch | 'idle' | 'end'> {
    if (this.#queued.size === 0 && !this.#isClosed) await this.#arrival(waitMs);
    if (this.#isClosed) return 'end';
    const senders: Sender[] = [];
    let bytes = 0;
    for (const sender of this.#queued) {
      if (bytes >= BATCH_BYTES) break;
      for (const message of sender.messages) this.#topic.append(sender.arrivalMs, message);
      this.#queued.delete(sender);
      this.#handedOver.add(sender);
      senders.push(sender);
      bytes += sender.bytes;
    }
    if (senders.length === 0) return 'idle';
    const acknowledge = (): void => {
      for (const sender of senders) {
        if (this.#handedOver.delete(sender)) this.#waitingBytes -= sender.bytes;
        sender.answer();
      }
    };
    return { ...this.#topic.take(this.#queued.size > 0), acknowledge };
  }

  progress(): Progress {
    return { lag: new Map([[0, [...this.#queued].reduce((count, sender) => count + sender.messages.length, 0)]]) };
  }

  /** Fails every sender that still waits, so it comes after the last commit. */
  close(): Promise<void> {
    this.#isClosed = true;
    for (const sender of [...this.#queued, ...this.#handedOver]) sender.answer(stopping());
    this.#queued.clear();
    this.#wake?.();
    return Promise.resolve();
  }

  #arrival(waitMs: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, waitMs);
      this.#wake = () => {
        this.#wake = undefined;
        clearTimeout(timer);
        // Senders whose bytes have already arrived join the same batch, and so the same commit.
        setImmediate(resolve);
      };
    });
  }
}
