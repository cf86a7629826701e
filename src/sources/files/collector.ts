import { MAX_MESSAGE_BYTES, type Batch, type Fault } from '../../formats/batch.js';
import { LENGTH_BYTES, MessageBuffer, startOf, type Messages } from '../../formats/messages.js';
import { slice } from '../../formats/pieces.js';

/** Small enough to be in the processor's cache still when the job reads it. The job gathers batches itself. */
export const FILE_BATCH_BYTES = 2 * 1024 * 1024;

/** Joins pieces into batches. It fills one buffer while the consumer works on the batch in the other. */
export class Collector {
  #filling = new MessageBuffer();
  #lent = new MessageBuffer();
  #faults: Fault[] = [];

  get isEmpty(): boolean {
    return this.#filling.count === 0 && this.#faults.length === 0;
  }

  get isFull(): boolean {
    return this.#filling.byteLength >= FILE_BATCH_BYTES;
  }

  add(messages: Messages): void {
    let from = 0;
    for (let index = 0; index < messages.count; index++) {
      if (startOf(messages, index + 1) - startOf(messages, index) > LENGTH_BYTES) continue;
      this.#filling.addAll(slice(messages, from, index));
      this.addFault(messages.offsets[index] ?? 0, `the record is over ${MAX_MESSAGE_BYTES / 2 ** 20} MiB`, null);
      from = index + 1;
    }
    this.#filling.addAll(slice(messages, from, messages.count));
  }

  addFault(offset: number, reason: string, bytes: Buffer | null): void {
    this.#faults.push({ partition: 0, offset, reason, bytes });
  }

  /** The result's memory is written again after the next `take`. */
  take(): Pick<Batch, 'messages' | 'faults'> {
    const messages = this.#filling.take();
    [this.#filling, this.#lent] = [this.#lent, this.#filling];
    return { messages, faults: this.#faults.splice(0) };
  }
}
