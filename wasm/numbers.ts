import { byteAt, LOWER, MINUS, PLUS, POINT, ZERO } from './bytes';
import { longNumber } from './host';

const ONES: u64 = u64.MAX_VALUE / 255;
/** So many digits fit 64 bits. */
const MAX_DIGITS: u32 = 19;
/** A whole number of this many digits is exact as a double. */
export const EXACT_DIGITS: u32 = 15;
const E: u32 = 0x65;
const POWERS = memory.data<u32>([1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000]);
/** Each is exact as a double, so one division by it rounds correctly. */
// prettier-ignore
const EXACT_POWERS = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19,
]);

// What `readNumber` found last.
let isNegative = false;
/** Those before and after the decimal mark as one number, unless there are more than `MAX_DIGITS`. */
let digits: u64 = 0;
export let digitCount: u32 = 0;
export let places: u32 = 0;
export let hasExponent = false;

/** Above 9 for any other byte. */
export function digitAt(at: usize): u32 {
  return byteAt(at) - ZERO;
}

/** Adds the digits at `start` to `digits`, eight at a time, and returns where they end. */
function readDigits(start: usize): usize {
  for (let at = start; ; at += 8) {
    const word = load<u64>(at) ^ (ONES * ZERO);
    const count = u32(ctz(((word + ONES * 0x76) | word) & (ONES * 0x80))) >> 3;
    if (count == 0) return at;
    // Neighbours are joined into pairs, then fours, then all eight.
    let value = word << u64(64 - 8 * count);
    value = (value * 10 + (value >> 8)) & (u64.MAX_VALUE / 0x101);
    value = (value * 100 + (value >> 16)) & (u64.MAX_VALUE / 0x10001);
    digits = digits * load<u32>(POWERS + 4 * count) + u32(value * 10_000 + (value >> 32));
    if (count < 8) return at + count;
  }
  return 0;
}

/**
 * Whether the bytes are a decimal number as JSON spells one, but with this decimal mark. As text, it may also start with
 * zeros. The byte at `end` may not be a digit.
 */
export function readNumber(start: usize, end: usize, isText: bool, mark: u32): bool {
  isNegative = byteAt(start) == MINUS;
  const first = start + usize(isNegative);
  digits = 0;
  let at = readDigits(first);
  digitCount = u32(at - first);
  if (digitCount == 0 || (byteAt(first) == ZERO && digitCount > 1 && !isText)) return false;
  places = 0;
  if (at < end && byteAt(at) == mark) {
    const fraction = at + 1;
    at = readDigits(fraction);
    places = u32(at - fraction);
    if (places == 0) return false;
    digitCount += places;
  }
  hasExponent = at != end;
  return !hasExponent || isExponent(at, end);
}

function isExponent(start: usize, end: usize): bool {
  const first = start + (byteAt(start + 1) == MINUS || byteAt(start + 1) == PLUS ? 2 : 1);
  for (let at = first; at < end; at++) if (digitAt(at) > 9) return false;
  return first < end && (byteAt(start) | LOWER) == E;
}

/** The number that `readNumber` has just read from these bytes. NaN for `-0`, whose sign JSON drops and text keeps. */
export function asDouble(start: usize, end: usize): f64 {
  if (hasExponent || digitCount > MAX_DIGITS) return longNumber(start, end);
  if (isNegative && digits == 0 && places == 0) return NaN;
  const power = load<f64>(EXACT_POWERS + 8 * places);
  const size = digits >> 53 == 0 ? f64(i64(digits)) / power : quotient(digits, power);
  if (isNaN(size)) return longNumber(start, end);
  return isNegative ? -size : size;
}

/** Of the upper 26 bits. The product of two such halves is exact. */
function upperHalf(x: f64): f64 {
  const scaled = x * 134217729;
  return scaled - (scaled - x);
}

/** Rounded correctly, by dividing what a first try leaves over (Dekker, 1971). NaN if it is too near a tie to tell. */
function quotient(dividend: u64, divisor: f64): f64 {
  const rounded = f64(dividend);
  const first = rounded / divisor;
  const product = first * divisor;
  const a = upperHalf(first);
  const b = upperHalf(divisor);
  const productError = a * b - product + a * (divisor - b) + (first - a) * b + (first - a) * (divisor - b);
  const rest = (rounded - product - productError + f64(i64(dividend - u64(rounded)))) / divisor;
  const doubt = first * 1e-27;
  return first + (rest + doubt) == first + (rest - doubt) ? first + rest : NaN;
}

export const NOT_WHOLE = i64.MIN_VALUE;

/** The number that `readNumber` has just read, or `NOT_WHOLE`. JSON holds one with a point as a double. */
export function asInteger(): i64 {
  if (hasExponent || digitCount > (places == 0 ? MAX_DIGITS - 1 : EXACT_DIGITS)) return NOT_WHOLE;
  let whole = i64(digits);
  if (places > 0) {
    const power = i64(load<f64>(EXACT_POWERS + 8 * places));
    if (whole % power != 0) return NOT_WHOLE;
    whole /= power;
  }
  return isNegative ? -whole : whole;
}

/** Whether the bytes are a JSON number that SQL, which spells each anew for a text field, surely spells the same. */
export function isShortest(start: usize, end: usize): bool {
  if (!readNumber(start, end, false, POINT) || hasExponent) return false;
  if (places == 0) return !isNegative || digits != 0 || digitCount > 1;
  const isPadded = places > 1 && byteAt(end - 1) == ZERO;
  return digitCount <= EXACT_DIGITS && !isPadded && abs(asDouble(start, end)) >= (digits == 0 ? 0 : 1e-5);
}
