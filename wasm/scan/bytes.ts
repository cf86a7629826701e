import { LOWER } from '../ascii';

/** Bytes are read a vector or two at a time, so up to this many past their end. Every `Area` has room for that. */
const OVERREAD: usize = 32;
const VECTOR: usize = 16;

/** Memory that grows, and may move when it does. Pages that are never written cost nothing. */
export class Area {
  at: usize = heap.alloc(OVERREAD);
  private size: usize = 0;

  reserve(size: usize): usize {
    if (size > this.size) {
      this.size = size + size / 4;
      this.at = heap.realloc(this.at, this.size + OVERREAD);
    }
    return this.at;
  }

  zeroed(size: usize): usize {
    memory.fill(this.reserve(size), 0, size);
    return this.at;
  }
}

export function byteAt(at: usize): u32 {
  return load<u8>(at);
}

/** A vector with `byte` in every lane, kept in memory: loading one is cheaper than making one. */
export function vectorOf(byte: u32): usize {
  const at = heap.alloc(VECTOR);
  memory.fill(at, u8(byte), VECTOR);
  return at;
}

export const SPACES = memory.data<u8>([32, 32, 32, 32, 32, 32, 32, 32, 32, 32, 32, 32, 32, 32, 32, 32]);

function specialsAt(at: usize, first: usize, second: usize): i32 {
  const bytes = v128.load(at);
  const named = v128.or(i8x16.eq(bytes, v128.load(first)), i8x16.eq(bytes, v128.load(second)));
  // As signed numbers, the bytes beyond ASCII are below a space too.
  return i8x16.bitmask(v128.or(named, i8x16.lt_s(bytes, v128.load(SPACES))));
}

/** The next of two bytes, given as `vectorOf` them, or the next control character or byte beyond ASCII. */
export function nextSpecial(start: usize, first: usize, second: usize): usize {
  let at = start;
  let found = specialsAt(at, first, second);
  while (found == 0) found = specialsAt((at += VECTOR), first, second);
  return at + ctz(found);
}

export function isSame(a: usize, b: usize, length: usize): bool {
  for (let at: usize = 0; ; at += VECTOR) {
    const sameBytes = usize(ctz(~i8x16.bitmask(i8x16.eq(v128.load(a + at), v128.load(b + at)))));
    if (at + sameBytes >= length) return true;
    if (sameBytes < VECTOR) return false;
  }
  return false;
}

/** Up to eight bytes as a number, the first lowest, with ASCII letters in lower case. Other bytes may change too. */
export function lowerWord(start: usize, length: usize): u64 {
  if (length == 0 || length > 8) return 0;
  return (load<u64>(start) | ((u64.MAX_VALUE / 255) * LOWER)) & (u64.MAX_VALUE >> u64(64 - 8 * length));
}

const ODD: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;

export function mix(word: u64): u64 {
  const product = word * ODD;
  return product ^ (product >> 32);
}

export function hashOf(start: usize, length: usize, seed: u64): u32 {
  let hash = seed + length;
  let at: usize = 0;
  for (; at + 8 <= length; at += 8) hash = mix(hash ^ load<u64>(start + at));
  const rest = load<u64>(start + at) & ((u64(1) << u64(8 * (length - at))) - 1);
  return u32((mix(hash ^ rest) * ODD) >> 32);
}

/** Where the character at `at` ends, if it is well-formed UTF-8 beyond ASCII. Otherwise 0. */
export function wideCharacterEnd(at: usize): usize {
  const lead = byteAt(at);
  const second = byteAt(at + 1);
  if (lead < 0xc2 || lead > 0xf4) return 0;
  // Overlong forms, surrogates, and what lies past U+10FFFF.
  if (second < (lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80)) return 0;
  if (second > (lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf)) return 0;
  const end = at + (lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4);
  for (let next = at + 2; next < end; next++) if (byteAt(next) >> 6 != 2) return 0;
  return end;
}
