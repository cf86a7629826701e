/** Bytes are read eight at a time, so up to seven past their end. Every `Area` has room for that. */
const WORD: usize = 8;
const ONES: u64 = u64.MAX_VALUE / 255;

/** Memory that grows, and may move when it does. */
export class Area {
  at: usize = heap.alloc(WORD);
  private size: usize = 0;

  reserve(size: usize): usize {
    if (size > this.size) {
      this.size = size + size / 4;
      this.at = heap.realloc(this.at, this.size + WORD);
    }
    return this.at;
  }
}

/** The first `count` bytes at `at`, which are fewer than eight. */
function fewBytes(at: usize, count: usize): u64 {
  return load<u64>(at) & ((u64(1) << u64(8 * count)) - 1);
}

export function isSame(a: usize, b: usize, length: usize): bool {
  let at: usize = 0;
  for (; at + WORD <= length; at += WORD) if (load<u64>(a + at) != load<u64>(b + at)) return false;
  return fewBytes(a + at, length - at) == fewBytes(b + at, length - at);
}

export function hashOf(start: usize, length: usize, seed: u64): u32 {
  const odd = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;
  let hash = seed + length;
  let at: usize = 0;
  for (; at + WORD <= length; at += WORD) {
    hash = (hash ^ load<u64>(start + at)) * odd;
    hash ^= hash >> 32;
  }
  hash = (hash ^ fewBytes(start + at, length - at)) * odd;
  return u32(((hash ^ (hash >> 32)) * odd) >> 32);
}

/** The next quote, backslash, control character or byte beyond ASCII. If none is before `end`, `end` or later. */
export function nextSpecial(start: usize, end: usize): usize {
  for (let at = start; at < end; at += WORD) {
    const word = load<u64>(at);
    // Each term sets the top bit of its kind of byte. A borrow can only set it in later bytes too.
    const terms = word | (word - ONES * 0x20) | ((word ^ (ONES * 0x22)) - ONES) | ((word ^ (ONES * 0x5c)) - ONES);
    const marks = terms & (ONES * 0x80);
    if (marks != 0) return at + usize(ctz(marks) >> 3);
  }
  return end;
}
