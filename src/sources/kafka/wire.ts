// Kafka's wire types. "Flexible" versions of a request write lengths as varints and end each struct with tagged fields.

export const NO_TOPIC_ID = Buffer.alloc(16).toString('base64url');

export function readInt64(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);
}

export class WireWriter {
  readonly #parts: Buffer[] = [];
  readonly #isFlexible: boolean;

  /** Starts with the tagged fields of the request's header, which kafkajs does not write. */
  constructor(isFlexible: boolean) {
    this.#isFlexible = isFlexible;
    this.tags();
  }

  int8(value: number): this {
    return this.raw(Buffer.of(value));
  }

  int16(value: number): this {
    return this.raw(Buffer.of(value >> 8, value));
  }

  int32(value: number): this {
    return this.raw(Buffer.of(value >> 24, value >> 16, value >> 8, value));
  }

  int64(value: number): this {
    return this.int32(Math.floor(value / 2 ** 32)).int32(value % 2 ** 32);
  }

  uuid(id: string): this {
    return this.raw(Buffer.from(id, 'base64url'));
  }

  string(value: string): this {
    const bytes = Buffer.from(value);
    return (this.#isFlexible ? this.#varint(bytes.length + 1) : this.int16(bytes.length)).raw(bytes);
  }

  arrayLength(length: number): this {
    return this.#isFlexible ? this.#varint(length + 1) : this.int32(length);
  }

  tags(): this {
    return this.#isFlexible ? this.int8(0) : this;
  }

  raw(bytes: Buffer): this {
    this.#parts.push(bytes);
    return this;
  }

  finish(): Buffer {
    return Buffer.concat(this.#parts);
  }

  #varint(value: number): this {
    return value < 0x80 ? this.int8(value) : this.int8(value | 0x80).#varint(value >>> 7);
  }
}

export class WireReader {
  readonly #bytes: Buffer;
  readonly #isFlexible: boolean;
  #at = 0;

  /** Starts with the tagged fields of the answer's header, which kafkajs does not read. */
  constructor(bytes: Buffer, isFlexible: boolean) {
    this.#bytes = bytes;
    this.#isFlexible = isFlexible;
    this.#skipTags();
  }

  /** Moves past `length` bytes and returns where they start. */
  skip(length: number): number {
    if (this.#at + length > this.#bytes.length) throw new RangeError("the broker's answer is cut short");
    return (this.#at += length) - length;
  }

  int16(): number {
    return this.#bytes.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.#bytes.readInt32BE(this.skip(4));
  }

  int64(): number {
    return readInt64(this.#bytes, this.skip(8));
  }

  bigint64(): bigint {
    return this.#bytes.readBigInt64BE(this.skip(8));
  }

  uuid(): string {
    return this.#take(16).toString('base64url');
  }

  /** Null reads as empty, here and in bytes and arrays. */
  string(): string {
    return this.#take(Math.max(0, this.#isFlexible ? this.#varint() - 1 : this.int16())).toString();
  }

  /** Shares the answer's memory. */
  bytes(): Buffer {
    return this.#take(this.#length());
  }

  skipInt32Array(): void {
    this.skip(4 * this.#length());
  }

  structs<T>(read: () => T): T[] {
    const items: T[] = [];
    for (let left = this.#length(); left > 0; left--) {
      items.push(read());
      this.#skipTags();
    }
    return items;
  }

  #skipTags(): void {
    for (let left = this.#isFlexible ? this.#varint() : 0; left > 0; left--) {
      this.#varint();
      this.skip(this.#varint());
    }
  }

  #length(): number {
    return Math.max(0, this.#isFlexible ? this.#varint() - 1 : this.int32());
  }

  #take(length: number): Buffer {
    return this.#bytes.subarray(this.skip(length), this.#at);
  }

  #varint(): number {
    const byte = this.#bytes.readUInt8(this.skip(1));
    return byte < 0x80 ? byte : byte - 0x80 + 0x80 * this.#varint();
  }
}
