import { LENGTH_BYTES, startOf, type Messages } from '../../formats/messages.js';
import { BATCH_BYTES, MAX_MESSAGE_BYTES, type Fault } from '../../formats/batch.js';
import { fileMessages, slice } from '../../formats/pieces.js';

/** Joins pieces into batches. It fills one buffer while the consumer works on the batch in the other. */
export class Collector {
  #filling = Buffer.alloc(0);
  #lent = Buffer.alloc(0);
  #byteLength = 0;
  #parts: { offsets: Float64Array; starts: Uint32Array; base: number }[] = [];
  #faults: Fault[] = [];

  get isEmpty(): boolean {
    return this.#byteLength === 0 && this.#faults.length === 0;
  }

  get isFull(): boolean {
    return this.#byteLength >= BATCH_BYTES;
  }

  add(messages: Messages): void {
    let from = 0;
    for (let index = 0; index < messages.count; index++) {
      if (startOf(messages, index + 1) - startOf(messages, index) > LENGTH_BYTES) continue;
      this.#append(slice(messages, from, index));
      this.addFault(messages.offsets[index] ?? 0, `the record is over ${MAX_MESSAGE_BYTES / 2 ** 20} MiB`, null);
      from = index + 1;
    }
    this.#append(slice(messages, from, messages.count));
  }

  addFault(offset: number, reason: string, bytes: Buffer | null): void {
    this.#faults.push({ partition: 0, offset, reason, bytes });
  }

  /** The result's memory is written again after the next `take`. */
  take(): { messages: Messages; faults: Fault[] } {
    const offsets = new Float64Array(this.#parts.reduce((sum, part) => sum + part.offsets.length, 0));
    const starts = new Uint32Array(offsets.length);
    let count = 0;
    for (const part of this.#parts) {
      offsets.set(part.offsets, count);
      for (let index = 0; index < part.starts.length; index++) starts[count++] = part.base + (part.starts[index] ?? 0);
    }
    const messages = fileMessages(offsets, starts, this.#filling.subarray(0, this.#byteLength));
    const faults = this.#faults;
    [this.#filling, this.#lent] = [this.#lent, this.#filling];
    this.#byteLength = 0;
    this.#parts = [];
    this.#faults = [];
    return { messages, faults };
  }

  #append({ values, offsets, starts }: Messages): void {
    const base = this.#byteLength;
    if (base + values.length > this.#filling.length) {
      const larger = Buffer.allocUnsafeSlow(Math.ceil((base + values.length) * 1.5));
      this.#filling.copy(larger, 0, 0, base);
      this.#filling = larger;
    }
    this.#byteLength += values.copy(this.#filling, base);
    this.#parts.push({ offsets, starts, base });
  }
}
