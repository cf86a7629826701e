import { longNumber } from './host';

const ZERO: u32 = 0x30;
const MINUS: u8 = 0x2d;
const POINT: u8 = 0x2e;
/** A whole number of this many digits is exact as a double, so one division by a power of ten rounds correctly. */
export const EXACT_DIGITS: usize = 15;
const POWERS_OF_TEN = memory.data<f64>([1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14]);

/** Above 9 for any other byte. */
export function digitAt(at: usize): u32 {
  return u32(load<u8>(at)) - ZERO;
}

export function isDigits(start: usize, end: usize): bool {
  for (let at = start; at < end; at++) if (digitAt(at) > 9) return false;
  return true;
}

/** The number as JSON spells it, or NaN. Minus zero is NaN too. */
export function numberIn(start: usize, end: usize): f64 {
  const first = load<u8>(start) == MINUS ? start + 1 : start;
  let digits: i64 = 0;
  let at = first;
  for (; at < end && digitAt(at) <= 9; at++) digits = digits * 10 + digitAt(at);
  if (at == first || (digitAt(first) == 0 && at > first + 1)) return NaN;
  const wholeDigits = at - first;
  let places: usize = 0;
  if (at < end && load<u8>(at) == POINT) {
    for (at++; at < end && digitAt(at) <= 9; at++, places++) digits = digits * 10 + digitAt(at);
    if (places == 0) return NaN;
  }
  if (at < end || wholeDigits + places > EXACT_DIGITS) return longNumber(start, end);
  if (first > start && digits == 0) return NaN;
  return f64(first > start ? -digits : digits) / load<f64>(POWERS_OF_TEN + 8 * places);
}
