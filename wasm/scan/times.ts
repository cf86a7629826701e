/** Times as epoch microseconds, or NaN. Those are exact as doubles until 2255, and none after 2199 is read. */
import { COLON, MINUS, PLUS, POINT, SPACE } from '../ascii';
import { byteAt } from './bytes';
import { zoneShiftUs } from './host';
import { asDouble, digitAt, readNumber } from './numbers';

const T: u32 = 0x54;
const Z: u32 = 0x5a;
/** `yyyy-MM-dd HH:mm:ss` */
const WALL_CLOCK_BYTES: usize = 19;
const NOT_DIGITS: u32 = 10_000;
const DAYS_BEFORE_MONTH = memory.data<u16>([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]);

/** The host's answers, each at its hour modulo their number. */
const KNOWN_HOURS = 1024;
const knownHours = memory.data(4 * KNOWN_HOURS);
const knownShiftsUs = memory.data(8 * KNOWN_HOURS);

/** From seconds or milliseconds since 2001. */
export function epochUs(number: f64): f64 {
  if (number >= 1e9 && number < 7.2e9) return nearest(number * 1e6);
  return number >= 1e12 && number < 7.2e12 ? nearest(number * 1e3) : NaN;
}

/** Since the epoch, or -1. */
export function hourNumber(year: u32, month: u32, day: u32, hour: u32): i32 {
  if (year < 1971 || year > 2199 || month < 1 || month > 12 || hour > 23) return -1;
  const leapDay = u32(year % 4 == 0 && year != 2100);
  const first = u32(load<u16>(DAYS_BEFORE_MONTH + 2 * (month - 1))) + (month > 2 ? leapDay : 0);
  const next = u32(load<u16>(DAYS_BEFORE_MONTH + 2 * month)) + (month > 1 ? leapDay : 0);
  if (day < 1 || day > next - first) return -1;
  return 24 * ((year - 1970) * 365 + (year - 1969) / 4 - u32(year > 2100) + first + day - 1) + hour;
}

/** As if the clock were in UTC. */
export function wallClockUs(hour: i32, minute: u32, second: u32): f64 {
  return hour < 0 || minute > 59 || second > 59 ? NaN : (f64(hour) * 3600 + f64(minute * 60 + second)) * 1e6;
}

/** What to add to a wall-clock time in this hour, in the pipeline's zone. */
export function shiftUs(hour: i32): f64 {
  const place = usize(hour % KNOWN_HOURS);
  if (load<i32>(knownHours + 4 * place) == hour) return load<f64>(knownShiftsUs + 8 * place);
  const shift = zoneShiftUs(hour);
  if (isNaN(shift)) return NaN;
  store<i32>(knownHours + 4 * place, hour);
  store<f64>(knownShiftsUs + 8 * place, shift);
  return shift;
}

/** From ISO 8601 to the second or finer, with or without an offset. */
export function isoUs(start: usize, end: usize): f64 {
  const isLaidOut =
    end - start >= WALL_CLOCK_BYTES &&
    byteAt(start + 4) == MINUS &&
    byteAt(start + 7) == MINUS &&
    (byteAt(start + 10) == T || byteAt(start + 10) == SPACE) &&
    byteAt(start + 13) == COLON &&
    byteAt(start + 16) == COLON;
  if (!isLaidOut) return NaN;
  const year = 100 * pairAt(start) + pairAt(start + 2);
  const hour = hourNumber(year, pairAt(start + 5), pairAt(start + 8), pairAt(start + 11));
  let wallUs = wallClockUs(hour, pairAt(start + 14), pairAt(start + 17));
  if (isNaN(wallUs)) return NaN;

  let at = start + WALL_CLOCK_BYTES;
  let places = 0;
  if (at < end && byteAt(at) == POINT) {
    let unitUs: u32 = 100_000;
    for (at++; at < end && digitAt(at) <= 9; at++, places++, unitUs /= 10) wallUs += f64(digitAt(at) * unitUs);
    if (places == 0 || places > 9) return NaN;
  }
  // SQL cuts off what is finer than a microsecond if there is an offset, and rounds it if there is none.
  if (at < end) return wallUs - offsetUs(at, end);
  return (places > 6 ? roundedUs(start, end, hour) : wallUs) + shiftUs(hour);
}

/** By the same steps as SQL, so that a tie falls the same way. NaN if it is rounded into the next hour. */
function roundedUs(start: usize, end: usize, hour: i32): f64 {
  readNumber(start + 17, end, true, POINT);
  const seconds = f64((hour % 24) * 3600 + pairAt(start + 14) * 60) + asDouble(start + 17, end);
  const timeUs = wallClockUs(hour - (hour % 24), 0, 0) + nearest(seconds * 1e6);
  return timeUs < wallClockUs(hour + 1, 0, 0) ? timeUs : NaN;
}

function pairAt(at: usize): u32 {
  const tens = digitAt(at);
  const ones = digitAt(at + 1);
  return max(tens, ones) <= 9 ? 10 * tens + ones : NOT_DIGITS;
}

/** Of `Z`, `+01`, `+0100` or `+01:00`. */
export function offsetUs(start: usize, end: usize): f64 {
  const sign = byteAt(start);
  const length = end - start;
  if (length == 1) return sign == Z ? 0 : NaN;
  if (length != 3 && length != (byteAt(start + 3) == COLON ? 6 : 5)) return NaN;
  const hours = pairAt(start + 1);
  const minutes = length == 3 ? 0 : pairAt(end - 2);
  if (hours > 14 || minutes > 59 || (sign != PLUS && sign != MINUS)) return NaN;
  return f64(hours * 60 + minutes) * (sign == PLUS ? 60e6 : -60e6);
}
