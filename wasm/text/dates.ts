/** Searches that spare most records a closer look for dates. */
import { BACKSLASH, COLON, LOWER, QUOTE, SLASH, SPACE, ZERO } from '../ascii';
import { isDigit, mayBeSpace } from './bytes';
import { dateSign, Sign } from './signs';

/** One more than the longest date, 14/03/2024. */
const DATE_BYTES: usize = 11;

const unescaped = memory.data(32);

/** Between digits, with or without JSON's backslash. What lies beyond the bytes may be either. */
export function hasSlashInNumber(start: usize, end: usize): bool {
  store<u8>(start - 1, ZERO);
  store<u8>(end, ZERO);
  for (let block = start; block < end; block += 32) {
    const low = slashesBeforeDigits(block);
    const high = slashesBeforeDigits(block + 16);
    if (!v128.any_true(v128.or(low, high))) continue;
    let found = i8x16.bitmask(low) | (i8x16.bitmask(high) << 16);
    for (; found != 0; found &= found - 1) {
      const at = block + ctz(found);
      if (at < end && isDigit(load<u8>(load<u8>(at - 1) == BACKSLASH ? at - 2 : at - 1))) return true;
    }
  }
  return false;
}

function slashesBeforeDigits(at: usize): v128 {
  // This sum makes the ten digits the lowest of all signed bytes.
  const shifted = i8x16.add(v128.load(at, 1), i8x16.splat(0x50));
  return v128.and(i8x16.eq(v128.load(at), i8x16.splat(SLASH)), i8x16.lt_s(shifted, i8x16.splat(-118)));
}

/**
 * The next place in JSON texts where a key that ends with `key`, in any case, may hold a date whose sign is among the
 * bits of `wanted`. Otherwise `end`. The key is ASCII in lower case, and lies before the texts.
 */
export function findDate(start: usize, end: usize, key: usize, length: usize, wanted: u32): usize {
  const last = i8x16.splat(load<u8>(key + length - 1) | LOWER);
  const first = i8x16.splat(load<u8>(key) | LOWER);
  const lower = i8x16.splat(LOWER);
  for (let block = start; block < end; block += 16) {
    const bytes = v128.load(block);
    const before = v128.load(block - 1);
    const hasEnds = v128.and(
      i8x16.eq(v128.or(before, lower), last),
      i8x16.eq(v128.or(v128.load(block - length), lower), first),
    );
    const keyEnds = v128.and(i8x16.eq(bytes, i8x16.splat(QUOTE)), hasEnds);
    const escapes = v128.and(i8x16.eq(bytes, i8x16.splat(0x75)), i8x16.eq(before, i8x16.splat(BACKSLASH)));
    for (let found = i8x16.bitmask(v128.or(keyEnds, escapes)); found != 0; found &= found - 1) {
      const at = block + ctz(found);
      if (at >= end) break;
      const sign = load<u8>(at) == QUOTE ? signAfterKey(at, end, key, length) : escapeSign(at + 1);
      if (sign == Sign.Unsure || (1 << sign) & wanted) return at;
    }
  }
  return end;
}

/** An escape may hide a letter of the key. Those that encoders write, for `"&'+<=>` and beyond ASCII, cannot. */
function escapeSign(digits: usize): Sign {
  if (load<u16>(digits) != 0x3030) return Sign.None;
  const high = load<u8>(digits + 2) - ZERO;
  const low = load<u8>(digits + 3) | LOWER;
  const mayHide = high == 2 ? low == ZERO || low == 0x64 : high == 3 ? isDigit(low) : high >= 4 && high <= 7;
  return mayHide ? Sign.Unsure : Sign.None;
}

function signAfterKey(quote: usize, end: usize, key: usize, length: usize): Sign {
  for (let index: usize = 0; index < length; index++) {
    if ((load<u8>(quote - length + index) ^ load<u8>(key + index)) & ~LOWER) return Sign.None;
  }
  let at = afterSpace(quote + 1, end);
  if (load<u8>(at) != COLON) return Sign.None;
  at = afterSpace(at + 1, end);
  if (load<u8>(at++) != QUOTE) return Sign.None;
  if (mayBeSpace(load<u8>(at))) return Sign.Unsure;
  const escapes = i8x16.bitmask(i8x16.eq(v128.load(at), i8x16.splat(BACKSLASH)));
  if (escapes == 0) return dateSign(at, at + DATE_BYTES);
  for (let index: usize = 0; index < DATE_BYTES; index++) {
    if (load<u8>(at) == BACKSLASH && load<u8>(++at) != SLASH) return Sign.Unsure;
    store<u8>(unescaped + index, load<u8>(at++));
  }
  return dateSign(unescaped, unescaped + DATE_BYTES);
}

function afterSpace(at: usize, end: usize): usize {
  while (at < end && load<u8>(at) <= SPACE) at++;
  return at;
}
