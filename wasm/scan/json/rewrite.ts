/** The texts of wanted values that do not stand in the message as they are. The values have been checked. */
import { BACKSLASH, COLON, COMMA, LOWER, QUOTE, SPACE } from '../../ascii';
import { byteAt } from '../bytes';
import { isShortest } from '../numbers';
import { scratchStart, setRewritten, Slot } from '../slot';
import { bareEnd, CLOSING, codeUnitAt, escaped, HIGH_SURROGATES, isLiteral, isNull, OPEN_OBJECT, U } from './values';

function writeUtf8(start: usize, point: u32): usize {
  const more: u32 = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  store<u8>(start, more == 0 ? point : (0xff80 >> more) | (point >> (6 * more)));
  for (let index: u32 = 1; index <= more; index++)
    store<u8>(start + index, 0x80 | ((point >> (6 * (more - index))) & 63));
  return start + more + 1;
}

/** `start` and `end` are inside the string's quotes. */
export function setUnescaped(slot: Slot, start: usize, end: usize): void {
  let to = scratchStart();
  for (let at = start; at < end;) {
    if (byteAt(at) != BACKSLASH) {
      store<u8>(to++, byteAt(at++));
    } else if (byteAt(at + 1) != U) {
      store<u8>(to++, escaped(byteAt(at + 1)));
      at += 2;
    } else {
      const unit = codeUnitAt(at);
      const isPair = unit >> 10 == HIGH_SURROGATES;
      to = writeUtf8(to, isPair ? 0x10000 + ((unit & 1023) << 10) + (codeUnitAt(at + 6) & 1023) : unit);
      at += isPair ? 12 : 6;
    }
  }
  setRewritten(slot, to);
}

/** An object or an array with no space in it, as SQL gives it. False if SQL might spell a part of it anew. */
export function setMinified(slot: Slot, start: usize, end: usize): bool {
  let to = scratchStart();
  for (let at = start; at < end;) {
    const byte = byteAt(at);
    let next = at + 1;
    if (byte == QUOTE) {
      for (; byteAt(next) != QUOTE; next++) {
        if (byteAt(next) == BACKSLASH && (byteAt(++next) == U || byteAt(next) == 0x2f)) return false;
      }
      next++;
    } else if (!isPunctuation(byte) && byte > SPACE) {
      next = bareEnd(at);
      if (!(isShortest(at, next) || isLiteral(at, next) || isNull(at, next))) return false;
    }
    if (byte > SPACE) for (; at < next; at++) store<u8>(to++, byteAt(at));
    at = next;
  }
  setRewritten(slot, to);
  return true;
}

function isPunctuation(byte: u32): bool {
  return byte == COMMA || byte == COLON || (byte | LOWER) == OPEN_OBJECT || (byte | LOWER) == OPEN_OBJECT + CLOSING;
}
