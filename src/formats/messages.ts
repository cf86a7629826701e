/** Undecoded messages by column, laid out so that DuckDB can read them with no further pass over their bytes. */
export interface Messages {
  count: number;
  partitions: Int32Array;
  /** A Kafka offset, or a line number. */
  offsets: Float64Array;
  /** The record's own time in epoch milliseconds, or NaN when it has none, as in a file. */
  timesMs: Float64Array;
  /** Each message as a little-endian 32-bit length and its bytes: Parquet's plain encoding. */
  values: Buffer;
  /** Where each message's length stands in `values`. */
  starts: Uint32Array;
}

export const LENGTH_BYTES = 4;

/** Where message `index` starts in `values`, which for the one past the last is their end. */
export function startOf(messages: Messages, index: number): number {
  return index < messages.count ? messages.starts[index]! : messages.values.length;
}

export function messageAt(messages: Messages, index: number): Buffer {
  const start = (messages.starts[index] ?? 0) + LENGTH_BYTES;
  return messages.values.subarray(start, start + messages.values.readUInt32LE(start - LENGTH_BYTES));
}

/** Collects messages in memory that it keeps between batches. */
export class MessageBuffer {
  count = 0;
  byteLength = 0;
  #values = Buffer.allocUnsafeSlow(64 * 1024);
  #lengths = new DataView(this.#values.buffer);
  #partitions = new Int32Array(1024);
  #offsets = new Float64Array(1024);
  #timesMs = new Float64Array(1024);
  #starts = new Uint32Array(1024);

  add(partition: number, offset: number, timeMs: number, value: Uint8Array | string): void {
    const isText = typeof value === 'string';
    this.#reserve(LENGTH_BYTES + (isText ? value.length * 3 : value.length), 1);
    const start = this.byteLength + LENGTH_BYTES;
    let length = value.length;
    if (isText) length = this.#values.write(value, start);
    else this.#values.set(value, start);
    this.#note(partition, offset, timeMs, length);
  }

  /**
   * Copies bytes that hold up to `count` messages, each after at least `LENGTH_BYTES` of something else. The result adds
   * them in their order, by their place in `bytes`, and makes no object for any. Nothing else may be added meanwhile.
   */
  adderFrom(
    bytes: Uint8Array,
    count: number,
  ): (partition: number, offset: number, timeMs: number, at: number, length: number) => void {
    this.#reserve(bytes.length, count);
    const [values, base] = [this.#values, this.byteLength];
    values.set(bytes, base);
    return (partition, offset, timeMs, at, length) => {
      values.copyWithin(this.byteLength + LENGTH_BYTES, base + at, base + at + length);
      this.#note(partition, offset, timeMs, length);
    };
  }

  addAll({ count, partitions, offsets, timesMs, values, starts }: Messages): void {
    this.#reserve(values.length, count);
    const [first, base, ownStarts] = [this.count, this.byteLength, this.#starts];
    this.#values.set(values, base);
    this.#partitions.set(partitions, first);
    this.#offsets.set(offsets, first);
    this.#timesMs.set(timesMs, first);
    for (let index = 0; index < count; index++) ownStarts[first + index] = base + starts[index]!;
    this.count += count;
    this.byteLength += values.length;
  }

  /** Hands over what was added and starts afresh. The result shares this buffer's memory until the next `add`. */
  take(): Messages {
    const { count, byteLength } = this;
    this.count = 0;
    this.byteLength = 0;
    return {
      count,
      partitions: this.#partitions.subarray(0, count),
      offsets: this.#offsets.subarray(0, count),
      timesMs: this.#timesMs.subarray(0, count),
      values: this.#values.subarray(0, byteLength),
      starts: this.#starts.subarray(0, count),
    };
  }

  /** For a message whose bytes are in their place. */
  #note(partition: number, offset: number, timeMs: number, length: number): void {
    const { count, byteLength } = this;
    this.#lengths.setUint32(byteLength, length, true);
    this.#partitions[count] = partition;
    this.#offsets[count] = offset;
    this.#timesMs[count] = timeMs;
    this.#starts[count] = byteLength;
    this.count = count + 1;
    this.byteLength = byteLength + LENGTH_BYTES + length;
  }

  #reserve(bytes: number, count: number): void {
    if (this.byteLength + bytes > this.#values.length) {
      const values = Buffer.allocUnsafeSlow(Math.ceil((this.byteLength + bytes) * 1.5));
      this.#values.copy(values, 0, 0, this.byteLength);
      this.#values = values;
      this.#lengths = new DataView(values.buffer);
    }
    while (this.count + count > this.#starts.length) {
      this.#partitions = doubled(this.#partitions, Int32Array);
      this.#offsets = doubled(this.#offsets, Float64Array);
      this.#timesMs = doubled(this.#timesMs, Float64Array);
      this.#starts = doubled(this.#starts, Uint32Array);
    }
  }
}

function doubled<T extends Int32Array | Uint32Array | Float64Array>(array: T, Kind: new (length: number) => T): T {
  const larger = new Kind(array.length * 2);
  larger.set(array);
  return larger;
}
