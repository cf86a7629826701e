import { SPACE, ZERO } from '../ascii';

export function isDigit(byte: u8): bool {
  return u32(byte) - ZERO < 10;
}

/** The first bytes of all that JavaScript trims. */
export function mayBeSpace(byte: u8): bool {
  return byte <= SPACE || (byte >= 0xc2 && (byte == 0xc2 || (byte >= 0xe1 && byte <= 0xe3) || byte == 0xef));
}

/** A bit for each of the sixteen bytes at `at` that is one of `count` values from `first` on. */
export function bitsWithin(at: usize, first: u8, count: u8): i32 {
  return i8x16.bitmask(i8x16.lt_u(i8x16.sub(v128.load(at), i8x16.splat(first)), i8x16.splat(count)));
}

/** Where `byte` next stands, or else `end`. */
export function find(byte: u8, start: usize, end: usize): usize {
  const wanted = i8x16.splat(byte);
  for (let at = start; at < end; at += 16) {
    const found = i8x16.bitmask(i8x16.eq(v128.load(at), wanted));
    if (found != 0) return min(at + ctz(found), end);
  }
  return end;
}

/** How many digits stand at `start`, before `end`. It counts no more than sixteen. */
export function digitsAt(start: usize, end: usize): usize {
  return min(usize(ctz(~bitsWithin(start, ZERO, 10))), end - start);
}
