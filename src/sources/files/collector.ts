import { MAX_MESSAGE_BYTES, type Batch, type Fault } from '../../formats/batch.js';
import type { ColumnReading, OffsetRange } from '../../formats/file.js';
import { LENGTH_BYTES, MessageBuffer, startOf, type Messages } from '../../formats/messages.js';
import { slice } from '../../formats/pieces.js';
import type { Layout } from '../../pipeline/types.js';

/** Small enough to be in the processor's cache still when the job reads it. The job gathers batches itself. */
export const FILE_BATCH_BYTES = 2 * 1024 * 1024;

/** Joins pieces into batches. It fills one buffer while the consumer works on the batch in the other. */
export class Collector {
  #filling = new MessageBuffer();
  #lent = new MessageBuffer();
  #faults: Fault[] = [];
  /** Set for a file that is read by column. Of its records only their offsets and size are kept. */
  byColumn?: ColumnReading;
  #kept = { ranges: [] as OffsetRange[], count: 0, bytes: 0 };

  get isEmpty(): boolean {
    return this.#filling.count + this.#kept.count === 0 && this.#faults.length === 0;
  }

  get isFull(): boolean {
    return this.byColumn ? this.#kept.count >= this.byColumn.batchRows : this.#filling.byteLength >= FILE_BATCH_BYTES;
  }

  add(messages: Messages): void {
    let from = 0;
    for (let index = 0; index < messages.count; index++) {
      if (startOf(messages, index + 1) - startOf(messages, index) > LENGTH_BYTES) continue;
      this.#keep(slice(messages, from, index));
      this.addFault(messages.offsets[index] ?? 0, `the record is over ${MAX_MESSAGE_BYTES / 2 ** 20} MiB`, null);
      from = index + 1;
    }
    this.#keep(slice(messages, from, messages.count));
  }

  addFault(offset: number, reason: string, bytes: Buffer | null): void {
    this.#faults.push({ partition: 0, offset, reason, bytes });
  }

  /** The result's memory is written again after the next `take`. */
  take(layout: Layout): Pick<Batch, 'messages' | 'columns' | 'faults'> {
    const taken = { messages: this.#filling.take(), faults: this.#faults.splice(0) };
    [this.#filling, this.#lent] = [this.#lent, this.#filling];
    const { ranges, ...size } = this.#kept;
    if (!this.byColumn || size.count === 0) return taken;
    this.#kept = { ranges: [], count: 0, bytes: 0 };
    return { ...taken, columns: { ...size, ...this.byColumn.relations(ranges, layout) } };
  }

  #keep(messages: Messages): void {
    if (!this.byColumn) return this.#filling.addAll(messages);
    const { count, offsets, values } = messages;
    if (count === 0) return;
    const [first, last, range] = [offsets[0]!, offsets[count - 1]!, this.#kept.ranges.at(-1)];
    if (range?.[1] === first - 1) range[1] = last;
    else this.#kept.ranges.push([first, last]);
    this.#kept.count += count;
    this.#kept.bytes += values.length;
  }
}
