import { Area, hashOf, isSame } from './bytes';

/** Each text of one field in one batch, once. That also spares DuckDB the hashing of each row's. */
export class Dictionary {
  count: i32 = 0;
  /** In Parquet's plain encoding: each text after its length. */
  texts: Area = new Area();
  byteLength: usize = 0;
  /** By hash, with open addressing: a text's index plus one, and where it is in `texts`. */
  private buckets: Area = new Area();
  private mask: u32 = 0;

  constructor(private seed: u64) {}

  clear(): void {
    const expected = this.count;
    this.count = 0;
    this.byteLength = 0;
    this.spread(expected);
  }

  indexOf(start: usize, length: usize): i32 {
    const bucket = this.bucketOf(start, length);
    if (load<i32>(bucket) != 0) return load<i32>(bucket) - 1;
    const at = this.texts.reserve(this.byteLength + 4 + length) + this.byteLength;
    store<u32>(at, length);
    memory.copy(at + 4, start, length);
    store<i32>(bucket, ++this.count);
    store<u32>(bucket + 4, this.byteLength);
    this.byteLength += 4 + length;
    if (u32(this.count) > this.mask / 2) this.spread(this.count);
    return this.count - 1;
  }

  /** The one that holds the text, or else the empty one that would. */
  private bucketOf(start: usize, length: usize): usize {
    let hash = hashOf(start, length, this.seed);
    while (true) {
      const bucket = this.buckets.at + 8 * (hash++ & this.mask);
      if (load<i32>(bucket) == 0) return bucket;
      const held = this.texts.at + load<u32>(bucket + 4);
      if (load<u32>(held) == u32(length) && isSame(start, held + 4, length)) return bucket;
    }
  }

  /** Makes more than twice as many buckets as `expected` texts. */
  private spread(expected: i32): void {
    this.mask = u32.MAX_VALUE >> clz<u32>(2 * expected + 64);
    memory.fill(this.buckets.reserve(8 * (this.mask + 1)), 0, 8 * (this.mask + 1));
    for (let index = 1, at: usize = 0; index <= this.count; index++) {
      const length = load<u32>(this.texts.at + at);
      const bucket = this.bucketOf(this.texts.at + at + 4, length);
      store<i32>(bucket, index);
      store<u32>(bucket + 4, at);
      at += 4 + length;
    }
  }
}
