/**
 * Checks JSON values and finds their ends. A zero follows the message, and no rule lets one pass, so nothing here needs
 * to know where the message ends. Each function returns 0 for what is not strictly JSON.
 */
import { BACKSLASH, COLON, COMMA, CR, LF, LOWER, POINT, QUOTE, SPACE, TAB, ZERO } from '../../ascii';
import { Area, byteAt, nextSpecial, SPACES, wideCharacterEnd } from '../bytes';
import { readNumber } from '../numbers';

export const OPEN_ARRAY: u32 = 0x5b;
export const OPEN_OBJECT: u32 = 0x7b;
/** From an opening bracket or brace to its closing one. */
export const CLOSING: u32 = 2;
export const U: u32 = 0x75;

/** As `load` finds them. */
export const TRUE: u64 = 0x65757274;
export const FALSE: u64 = 0x65736c6166;
export const NULL: u32 = 0x6c6c756e;

const QUOTES = memory.data<u8>([34, 34, 34, 34, 34, 34, 34, 34, 34, 34, 34, 34, 34, 34, 34, 34]);
const BACKSLASHES = memory.data<u8>([92, 92, 92, 92, 92, 92, 92, 92, 92, 92, 92, 92, 92, 92, 92, 92]);
const COMMAS = memory.data<u8>([44, 44, 44, 44, 44, 44, 44, 44, 44, 44, 44, 44, 44, 44, 44, 44]);
const CLOSING_BRACES = memory.data<u8>([
  125, 125, 125, 125, 125, 125, 125, 125, 125, 125, 125, 125, 125, 125, 125, 125,
]);

/** The brackets and braces that `valueEnd` is inside of. */
const open = new Area();
/** Whether the last string that was read has one. */
export let hasEscape = false;

/** No message may be longer than `bytes`. */
export function reserveDepth(bytes: usize): void {
  open.reserve(bytes);
}

export function skipSpace(start: usize): usize {
  return byteAt(start) > SPACE ? start : spaceEnd(start);
}

function spaceEnd(start: usize): usize {
  for (let at = start; ; at++) {
    const byte = byteAt(at);
    if (byte != SPACE && byte != LF && byte != TAB && byte != CR) return at;
  }
  return 0;
}

/** Of the characters of a string that need no closer look. */
export function plainEnd(start: usize): usize {
  return nextSpecial(start, QUOTES, BACKSLASHES);
}

/** Past the closing quote of the string whose opening quote is at `start`. */
export function stringEnd(start: usize): usize {
  const at = plainEnd(start + 1);
  hasEscape = false;
  return byteAt(at) == QUOTE ? at + 1 : unusualStringEnd(at);
}

function unusualStringEnd(start: usize): usize {
  let at = start;
  while (byteAt(at) != QUOTE) {
    if (byteAt(at) == BACKSLASH) hasEscape = true;
    at = byteAt(at) == BACKSLASH ? escapeEnd(at) : wideCharacterEnd(at);
    if (at == 0) return 0;
    at = plainEnd(at);
  }
  return at + 1;
}

/** What a backslash and this byte stand for, or 0. */
export function escaped(byte: u32): u32 {
  if (byte == QUOTE || byte == BACKSLASH || byte == 0x2f) return byte;
  return byte == 0x6e ? LF : byte == 0x74 ? TAB : byte == 0x72 ? CR : byte == 0x62 ? 8 : byte == 0x66 ? 12 : 0;
}

/** Of `\u` and four hexadecimal digits. 0 for anything else. */
export function codeUnitAt(start: usize): u32 {
  if (byteAt(start) != BACKSLASH || byteAt(start + 1) != U) return 0;
  let unit: u32 = 0;
  for (let at = start + 2; at < start + 6; at++) {
    const digit = byteAt(at) - ZERO;
    const letter = (byteAt(at) | LOWER) - 0x61;
    if (digit > 9 && letter > 5) return 0;
    unit = 16 * unit + (digit <= 9 ? digit : 10 + letter);
  }
  return unit;
}

export const HIGH_SURROGATES: u32 = 0xd800 >> 10;
const LOW_SURROGATES: u32 = 0xdc00 >> 10;

function escapeEnd(at: usize): usize {
  if (byteAt(at + 1) != U) return escaped(byteAt(at + 1)) == 0 ? 0 : at + 2;
  const unit = codeUnitAt(at);
  if (unit >> 10 == HIGH_SURROGATES) return codeUnitAt(at + 6) >> 10 == LOW_SURROGATES ? at + 12 : 0;
  return unit == 0 || unit >> 10 == LOW_SURROGATES ? 0 : at + 6;
}

/** The next comma, closing bracket or brace, or byte that is no visible ASCII. What comes before is not checked. */
export function bareEnd(start: usize): usize {
  for (let at = start; ; at += 16) {
    const bytes = v128.load(at);
    const spaces = v128.load(SPACES);
    // A bracket differs from a brace as a capital does from a small letter.
    const closing = i8x16.eq(v128.or(bytes, spaces), v128.load(CLOSING_BRACES));
    const others = v128.or(i8x16.eq(bytes, v128.load(COMMAS)), i8x16.le_s(bytes, spaces));
    const found = i8x16.bitmask(v128.or(closing, others));
    if (found != 0) return at + ctz(found);
  }
  return 0;
}

export function isNull(start: usize, end: usize): bool {
  return end - start == 4 && load<u32>(start) == NULL;
}

/** `true` or `false`. */
export function isLiteral(start: usize, end: usize): bool {
  if (end - start == 4) return load<u32>(start) == u32(TRUE);
  return end - start == 5 && load<u64>(start) << 24 == FALSE << 24;
}

/** Where the value of the member that starts at `start` starts. */
function memberValue(start: usize): usize {
  if (byteAt(start) != QUOTE) return 0;
  const keyEnd = stringEnd(start);
  if (keyEnd == 0) return 0;
  const colon = skipSpace(keyEnd);
  return byteAt(colon) == COLON ? skipSpace(colon + 1) : 0;
}

/** Of a value of any depth. */
export function valueEnd(start: usize): usize {
  const outermost = open.at;
  let top = outermost;
  for (let at = start; at != 0;) {
    const first = byteAt(at);
    if (first == QUOTE) {
      at = stringEnd(at);
      if (at == 0) return 0;
    } else if ((first | LOWER) == OPEN_OBJECT) {
      at = skipSpace(at + 1);
      if (byteAt(at) != first + CLOSING) {
        store<u8>(top++, first);
        if (first == OPEN_OBJECT) at = memberValue(at);
        continue;
      }
      at++;
    } else {
      const end = bareEnd(at);
      if (!(readNumber(at, end, false, POINT) || isLiteral(at, end) || isNull(at, end))) return 0;
      at = end;
    }
    // A value has ended, and perhaps some that hold it.
    for (; ; top--, at++) {
      if (top == outermost) return at;
      at = skipSpace(at);
      if (byteAt(at) != byteAt(top - 1) + CLOSING) break;
    }
    if (byteAt(at) != COMMA) return 0;
    at = skipSpace(at + 1);
    if (byteAt(top - 1) == OPEN_OBJECT) at = memberValue(at);
  }
  return 0;
}
