import { zoneShiftUs } from './host';
import { digitAt } from './numbers';

/** Times as epoch microseconds, or NaN. Those are exact as doubles until 2255, and none after 2199 is read. */

const DASH: u8 = 0x2d;
const COLON: u8 = 0x3a;
const POINT: u8 = 0x2e;
const PLUS: u8 = 0x2b;
const SPACE: u8 = 0x20;
const T: u8 = 0x54;
const Z: u8 = 0x5a;
/** `yyyy-MM-dd HH:mm:ss` */
export const WALL_CLOCK_BYTES: usize = 19;
const NOT_DIGITS: u32 = 10_000;
const DAYS_BEFORE_MONTH = memory.data<u16>([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]);

/** From seconds or milliseconds since 2001. */
export function epochUs(number: f64): f64 {
  if (number >= 1e9 && number < 7.2e9) return number * 1e6;
  return number >= 1e12 && number < 7.2e12 ? number * 1e3 : NaN;
}

/** From ISO 8601 to the second or finer, with or without an offset. */
export function isoUs(start: usize, end: usize): f64 {
  const isLaidOut =
    load<u8>(start + 4) == DASH &&
    load<u8>(start + 7) == DASH &&
    (load<u8>(start + 10) == T || load<u8>(start + 10) == SPACE) &&
    load<u8>(start + 13) == COLON &&
    load<u8>(start + 16) == COLON;
  const day = dayNumber(100 * pairAt(start) + pairAt(start + 2), pairAt(start + 5), pairAt(start + 8));
  const hour = pairAt(start + 11);
  const minute = pairAt(start + 14);
  const second = pairAt(start + 17);
  if (!isLaidOut || day < 0 || hour > 23 || minute > 59 || second > 59) return NaN;
  let wallUs = (f64(day) * 86_400 + f64((hour * 60 + minute) * 60 + second)) * 1e6;

  let at = start + WALL_CLOCK_BYTES;
  let places = 0;
  if (at < end && load<u8>(at) == POINT) {
    let unitUs: u32 = 100_000;
    for (at++; at < end && digitAt(at) <= 9; at++, places++, unitUs /= 10) wallUs += f64(digitAt(at) * unitUs);
    if (places == 0 || places > 9) return NaN;
  }
  // SQL cuts off what is finer than a microsecond if there is an offset, and rounds it if there is none.
  if (at < end) return wallUs - offsetUs(at, end);
  return places > 6 ? NaN : wallUs + zoneShiftUs(day);
}

function pairAt(at: usize): u32 {
  return digitAt(at) <= 9 && digitAt(at + 1) <= 9 ? 10 * digitAt(at) + digitAt(at + 1) : NOT_DIGITS;
}

/** Since the epoch, or -1. */
function dayNumber(year: u32, month: u32, day: u32): i32 {
  if (year < 1970 || year > 2199 || month < 1 || month > 12) return -1;
  const leapDay = u32(year % 4 == 0 && year != 2100);
  const first = u32(load<u16>(DAYS_BEFORE_MONTH + 2 * (month - 1))) + (month > 2 ? leapDay : 0);
  const next = u32(load<u16>(DAYS_BEFORE_MONTH + 2 * month)) + (month > 1 ? leapDay : 0);
  if (day < 1 || day > next - first) return -1;
  return (year - 1970) * 365 + (year - 1969) / 4 - u32(year > 2100) + first + day - 1;
}

/** Of `Z`, `+01:00` or `+0100`. */
function offsetUs(start: usize, end: usize): f64 {
  const sign = load<u8>(start);
  if (end - start == 1) return sign == Z ? 0 : NaN;
  const hours = pairAt(start + 1);
  const minutes = pairAt(end - 2);
  const isLaidOut = end - start == (load<u8>(start + 3) == COLON ? 6 : 5) && (sign == PLUS || sign == DASH);
  return isLaidOut && hours <= 14 && minutes <= 59 ? f64(hours * 60 + minutes) * (sign == PLUS ? 60e6 : -60e6) : NaN;
}
