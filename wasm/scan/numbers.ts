import { LOWER, MINUS, PLUS, POINT, ZERO } from '../ascii';
import { byteAt } from './bytes';
import { longNumber } from './host';

/** So many digits fit 64 bits. */
const MAX_DIGITS: u32 = 19;
/** A whole number of this many digits is exact as a double. */
export const EXACT_DIGITS: u32 = 15;
const E: u32 = 0x65;
const ZEROS = memory.data<u8>([48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48]);
const NINES = memory.data<u8>([9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9]);
// prettier-ignore
const PLACES = memory.data<i8>([
  -16, -15, -14, -13, -12, -11, -10, -9, -8, -7, -6, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15,
]);
/** Times this, the upper byte of two digits holds ten times the first plus the second. */
const TENS = memory.data<u16>([0x0a01, 0x0a01, 0x0a01, 0x0a01, 0x0a01, 0x0a01, 0x0a01, 0x0a01]);
const HUNDREDS = memory.data<u16>([100, 1, 100, 1, 100, 1, 100, 1]);
const TEN_THOUSANDS = memory.data<u16>([10_000, 1, 10_000, 1, 10_000, 1, 10_000, 1]);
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

/** Adds the digits at `start` to `digits`, and returns where they end. */
function readDigits(start: usize): usize {
  let at = start;
  let value = digits;
  for (; digitAt(at) <= 9; at++) value = value * 10 + digitAt(at);
  digits = value;
  return at;
}

/**
 * Whether the bytes are a decimal number as JSON spells one, but with this decimal mark. As text, it may also start with
 * zeros, a plus or the mark. The byte at `end` may not be a digit.
 */
export function readNumber(start: usize, end: usize, isText: bool, mark: u32): bool {
  isNegative = byteAt(start) == MINUS;
  const first = start + usize(isNegative || (isText && byteAt(start) == PLUS));
  if (end - first > 16) return readLongNumber(first, end, isText, mark);
  const length = u32(end - first);
  const values = i8x16.sub(v128.load(first), v128.load(ZEROS));
  const others = ~i8x16.bitmask(i8x16.le_u(values, v128.load(NINES))) & ((1 << length) - 1);
  const wholeDigits = ctz<u32>(others | (1 << length));
  const hasMark = others != 0;
  const isPlain = hasMark
    ? others == 1 << wholeDigits && byteAt(first + wholeDigits) == mark && wholeDigits + 1 < length
    : true;
  if (!isPlain || wholeDigits == 0) return readLongNumber(first, end, isText, mark);
  digitCount = length - u32(hasMark);
  places = digitCount - wholeDigits;
  hasExponent = false;
  digits = joinDigits(values, length, hasMark ? wholeDigits + 1 : 0);
  return isText || wholeDigits == 1 || byteAt(first) != ZERO;
}

/** The first `length` of `values` as one number, less the one before `fraction`, which is the decimal mark. */
function joinDigits(values: v128, length: u32, fraction: u32): u64 {
  // The digits move to the end of the vector. A place below zero gives a zero.
  const places = v128.load(PLACES + length);
  const isWhole = i8x16.lt_s(places, i8x16.splat(i8(fraction)));
  const ones = i8x16.swizzle(values, i8x16.add(places, isWhole));
  const pairs = i16x8.shr_u(i16x8.mul(ones, v128.load(TENS)), 8);
  const fours = i32x4.dot_i16x8_s(pairs, v128.load(HUNDREDS));
  const eights = i32x4.dot_i16x8_s(i16x8.narrow_i32x4_u(fours, fours), v128.load(TEN_THOUSANDS));
  return u64(u32(i32x4.extract_lane(eights, 0))) * 100_000_000 + u32(i32x4.extract_lane(eights, 1));
}

/** The rest of `readNumber`, for what does not fit one vector or has more in it than digits and a mark. */
function readLongNumber(first: usize, end: usize, isText: bool, mark: u32): bool {
  digits = 0;
  let at = readDigits(first);
  digitCount = u32(at - first);
  if (!isText && (digitCount == 0 || (byteAt(first) == ZERO && digitCount > 1))) return false;
  places = 0;
  if (at < end && byteAt(at) == mark) {
    const fraction = at + 1;
    at = readDigits(fraction);
    places = u32(at - fraction);
    if (places == 0) return false;
    digitCount += places;
  }
  hasExponent = at != end;
  return digitCount > 0 && (!hasExponent || isExponent(at, end));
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
  if (hasExponent || digitCount == places || digitCount > (places == 0 ? MAX_DIGITS - 1 : EXACT_DIGITS))
    return NOT_WHOLE;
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
