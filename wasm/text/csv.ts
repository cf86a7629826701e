/** The quick form of `noteRow` in `src/formats/csv/signs.ts`, and a search that spares most files even that. */
import { COMMA, PLUS, POINT, QUOTE, SPACE } from '../ascii';
import { bitsWithin, find, isDigit, mayBeSpace } from './bytes';
import { commaSign, dateSign, numberSign, Sign } from './signs';

/** The bits of a column's role. */
const DATE = 1;
const NUMBER = 2;

/** A 32-bit count for each sign, which `countRows` adds to. */
export const countsAt = memory.data(4 * 16, 4);
/** By the last `countRows`. */
export let rowsCounted: i32 = 0;

/**
 * Counts the signs in rows that each follow their length. It stops at a row that is unusual or has a sign that is not
 * among the bits of `known`. `roles` has a byte for each of `width` columns, and then room for two more each.
 */
export function countRows(start: usize, end: usize, delimiter: u8, roles: usize, width: usize, known: u32): void {
  const signs = roles + width;
  const accepted = known | (1 << Sign.None);
  let rows = 0;
  for (; start < end; rows++) {
    const rowEnd = start + 4 + load<u32>(start);
    const signsEnd = signsOf(start + 4, rowEnd, delimiter, roles, width, accepted);
    if (signsEnd == 0) break;
    for (let at = signs; at < signsEnd; at++) {
      const count = countsAt + 4 * usize(load<u8>(at));
      store<u32>(count, load<u32>(count) + 1);
    }
    start = rowEnd;
  }
  rowsCounted = rows;
}

/** Lists a row's signs after the roles. Returns the end of that list, or 0 to leave the row to the caller. */
function signsOf(at: usize, end: usize, delimiter: u8, roles: usize, width: usize, accepted: u32): usize {
  let listed = roles + width;
  let found: u32 = 0;
  let column: usize = 0;
  for (; at <= end; column++) {
    if (delimiter != SPACE) while (at < end && load<u8>(at) == SPACE) at++;
    let from = at;
    let to: usize;
    if (at < end && load<u8>(at) == QUOTE) {
      to = find(QUOTE, ++from, end);
      while (to + 1 < end && load<u8>(to + 1) == QUOTE) to = find(QUOTE, to + 2, end);
      at = to + 1;
      if (at > end || (at < end && load<u8>(at) != delimiter)) return 0;
      while (from < to && load<u8>(from) == SPACE) from++;
    } else {
      at = to = find(delimiter, at, end);
    }
    at++;
    if (from == to) continue;
    if (column >= width || mayBeSpace(load<u8>(from))) return 0;
    const role = load<u8>(roles + column);
    if (role & DATE) {
      const sign = dateSign(from, to);
      found |= 1 << sign;
      store<u8>(listed++, sign);
    }
    if (role & NUMBER || delimiter != COMMA) {
      while (load<u8>(to - 1) == SPACE) to--;
      const sign = role & NUMBER ? numberSign(from, to) : commaSign(from, to);
      found |= 1 << sign;
      store<u8>(listed++, sign);
    }
  }
  return column >= width && (found & ~accepted) == 0 ? listed : 0;
}

/** Whether a quote is followed by at most 24 bytes, a comma, the rest of a number and another quote, as in `"12,5"`. */
export function hasQuotedCommaNumber(start: usize, end: usize): bool {
  // No rule lets a zero pass, so nothing past the end is taken for a part of a number.
  memory.fill(end, 0, 32);
  for (let block = start; block < end; block += 16) {
    for (let quotes = bitsWithin(block, QUOTE, 1); quotes != 0; quotes &= quotes - 1) {
      const cell = block + ctz(quotes) + 1;
      const commas = bitsWithin(cell, COMMA, 1) | (bitsWithin(cell + 16, COMMA, 1) << 16);
      const length = usize(ctz(commas | bitsWithin(cell, QUOTE, 1) | (bitsWithin(cell + 16, QUOTE, 1) << 16)));
      if (length <= 24 && (commas >> i32(length)) & 1 && isQuotedRest(cell + length + 1)) return true;
    }
  }
  return false;
}

function isQuotedRest(at: usize): bool {
  if (!isDigit(load<u8>(at))) return false;
  while (isInNumber(load<u8>(at))) at++;
  while (load<u8>(at) == SPACE || load<u8>(at) == 0xa0 || u32(load<u8>(at)) - 9 <= 4) at++;
  return load<u8>(at) == QUOTE;
}

function isInNumber(byte: u8): bool {
  return isDigit(byte) || (byte >= PLUS && byte <= POINT) || (byte | 0x20) == 0x65;
}
