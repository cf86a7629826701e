import { POINT, ZERO } from '../ascii';
import { byteAt, isSame, lowerWord } from './bytes';
import { Column, NULL, Type } from './column';
import { FALSE, isLiteral, TRUE } from './json/values';
import { asDouble, asInteger, digitCount, hasExponent, isShortest, NOT_WHOLE, readNumber } from './numbers';
import { Patterns } from './patterns';
import { Kind, message, Slot } from './slot';
import { epochUs, isoUs } from './times';

const RECALLED_BYTES: usize = 32;

export enum IfMissing {
  Null,
  Refuse,
  RecordTime,
}

/** Turns what a message has for one field into a row of its column. Every method says false unless SQL would agree. */
export class Field {
  slot: Slot = changetype<Slot>(0);
  /** Of a text, its length in bytes. */
  min: f64 = 0;
  max: f64 = 0;
  decimalMark: u32 = POINT;
  private patterns: Patterns = new Patterns();
  private lastText: usize = heap.alloc(2 * RECALLED_BYTES);
  private lastLength: usize = 0;
  private lastUs: f64 = NaN;

  constructor(
    public column: Column,
    private ifMissing: IfMissing,
    private hasFormat: bool,
  ) {}

  /** Returns where to write them. */
  reservePatterns(bytes: usize): usize {
    this.lastUs = NaN;
    return this.patterns.reserve(bytes);
  }

  read(row: usize, recordTimeMs: f64): bool {
    const slot = this.slot;
    const type = this.column.type;
    const to = this.column.values + 8 * row;
    if (slot.message != message || slot.kind == Kind.Null) return this.readMissing(to, recordTimeMs);
    const start = slot.start;
    const end = slot.end;
    const isText = slot.kind == Kind.Text;
    if (type == Type.Text) {
      this.column.setText(row, start, end);
      return f64(end - start) <= this.max && (isText || isLiteral(start, end) || isShortest(start, end));
    }
    if (type == Type.Timestamp) return this.setTime(to, this.recall(start, end, isText));
    if (type == Type.Boolean) return readBoolean(to, start, end, isText);
    if (!readNumber(start, end, isText, this.decimalMark)) {
      return isText && meansNoNumber(start, end) && this.readMissing(to, recordTimeMs);
    }
    if (type == Type.Double) {
      const number = asDouble(start, end);
      store<f64>(to, number);
      return number >= this.min && number <= this.max;
    }
    const whole = asInteger();
    store<i64>(to, whole);
    // Past 2^53 an integer may round onto a bound that it is outside of.
    const isExact = abs(f64(whole)) < 9e15;
    const isInside = isExact
      ? f64(whole) >= this.min && f64(whole) <= this.max
      : f64(whole) > this.min && f64(whole) < this.max;
    return whole != NOT_WHOLE && isInside;
  }

  private readMissing(to: usize, recordTimeMs: f64): bool {
    if (this.ifMissing == IfMissing.RecordTime) {
      return recordTimeMs >= 1e12 && trunc(recordTimeMs) == recordTimeMs && this.setTime(to, epochUs(recordTimeMs));
    }
    store<u64>(to, NULL);
    return this.ifMissing == IfMissing.Null;
  }

  /** A fleet's messages mostly have the time of the one before. */
  private recall(start: usize, end: usize, isText: bool): f64 {
    const length = end - start;
    if (!isText || length > RECALLED_BYTES) return this.timeUs(start, end, isText);
    if (length == this.lastLength && !isNaN(this.lastUs) && isSame(start, this.lastText, length)) return this.lastUs;
    v128.store(this.lastText, v128.load(start));
    v128.store(this.lastText, v128.load(start, 16), 16);
    this.lastLength = length;
    return (this.lastUs = this.timeUs(start, end, true));
  }

  private timeUs(start: usize, end: usize, isText: bool): f64 {
    if (this.hasFormat) return isText || isShortest(start, end) ? this.patterns.timeUs(start, end) : NaN;
    const timeUs = isText ? isoUs(start, end) : NaN;
    if (!isNaN(timeUs)) return timeUs;
    if (!readNumber(start, end, false, POINT)) return isText ? this.patterns.timeUs(start, end) : NaN;
    // Fourteen digits are a date and a clock, if they start with a year before 2100.
    if (end - start == 14 && digitCount == 14 && byteAt(start + 1) != ZERO + 1) return this.patterns.timeUs(start, end);
    // As text, a number with a negative exponent is no time.
    return hasExponent && isText ? NaN : epochUs(asDouble(start, end));
  }

  private setTime(to: usize, timeUs: f64): bool {
    store<i64>(to, i64(timeUs));
    return timeUs >= this.min && timeUs <= this.max;
  }
}

/** As `lowerWord` gives them. The lowest byte is the first letter. */
const YES: u64 = 0x736579;
const NO: u64 = 0x6f6e;
const NA: u64 = 0x616e;
const NULL_WORD: u64 = 0x6c6c756e;

function meansNoNumber(start: usize, end: usize): bool {
  const word = lowerWord(start, end - start);
  return start == end || word == NA || word == NULL_WORD;
}

function readBoolean(to: usize, start: usize, end: usize, isText: bool): bool {
  const digit = end - start == 1 ? byteAt(start) - ZERO : 2;
  const word = isText || isLiteral(start, end) ? lowerWord(start, end - start) : 0;
  const isTrue = digit == 1 || word == TRUE || word == u8(TRUE) || word == YES || word == u8(YES);
  store<u64>(to, u64(isTrue));
  return isTrue || digit == 0 || word == FALSE || word == u8(FALSE) || word == NO || word == u8(NO);
}
