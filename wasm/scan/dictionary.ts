import { Area, hashOf, isSame } from './bytes';

/** A bucket holds a text's hash, and where the text is in `texts` plus one. */
const BUCKET: usize = 8;

/** Each text of one column once. A text is known by its place in `texts`. */
export class Dictionary {
  /** In Parquet's plain encoding: each text after its length. */
  texts: Area = new Area();
  private byteLength: usize = 0;
  private count: u32 = 0;
  /** By hash, with open addressing. */
  private buckets: Area = new Area();
  private spare: Area = new Area();
  private mask: u32 = 63;

  constructor(private seed: u64) {}

  clear(): void {
    this.count = 0;
    this.byteLength = 0;
    this.buckets.zeroed(BUCKET * (this.mask + 1));
  }

  hashOf(start: usize, length: usize): u32 {
    return hashOf(start, length, this.seed);
  }

  placeOf(start: usize, length: usize, hash: u32): usize {
    for (let index = hash; ; index++) {
      const bucket = this.buckets.at + BUCKET * (index & this.mask);
      const place = usize(load<u32>(bucket, 4));
      if (place == 0) return this.add(start, length, hash, bucket);
      if (load<u32>(bucket) != hash) continue;
      const held = this.texts.at + place - 1;
      if (load<u32>(held) == u32(length) && isSame(start, held + 4, length)) return place - 1;
    }
    return 0;
  }

  private add(start: usize, length: usize, hash: u32, bucket: usize): usize {
    const place = this.byteLength;
    this.byteLength += 4 + length;
    const at = this.texts.reserve(this.byteLength) + place;
    store<u32>(at, length);
    memory.copy(at + 4, start, length);
    store<u32>(bucket, hash);
    store<u32>(bucket, place + 1, 4);
    if (++this.count > this.mask / 2) this.double();
    return place;
  }

  private double(): void {
    const old = this.buckets;
    const oldEnd = old.at + BUCKET * (this.mask + 1);
    this.mask = 2 * this.mask + 1;
    this.buckets = this.spare;
    this.spare = old;
    const buckets = this.buckets.zeroed(BUCKET * (this.mask + 1));
    for (let from = old.at; from < oldEnd; from += BUCKET) {
      if (load<u32>(from, 4) == 0) continue;
      let index = load<u32>(from);
      while (load<u32>(buckets + BUCKET * (index & this.mask), 4) != 0) index++;
      store<u64>(buckets + BUCKET * (index & this.mask), load<u64>(from));
    }
  }
}
