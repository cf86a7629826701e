/** Reads times by the patterns that `src/formats/scan/time-patterns.ts` makes. */
import { LOWER, SPACE } from '../ascii';
import { Area, byteAt, lowerWord } from './bytes';
import { digitAt } from './numbers';
import { hourNumber, offsetUs, shiftUs, wallClockUs } from './times';

/** A pattern is a length and that many bytes. Each byte is one of these, or else stands for itself. */
enum Part {
  Year = 1,
  ShortYear,
  Month,
  Day,
  Hour,
  HourOfHalf,
  Minute,
  Second,
  Milliseconds,
  Microseconds,
  Half,
  ShortMonthName,
  MonthName,
  ShortDayName,
  DayName,
  Offset,
  /** An offset, `UTC` or nothing, perhaps after a space. */
  AnyZone,
}

const MONTHS = 'january february march april may june july august september october november december ';
const DAYS = 'monday tuesday wednesday thursday friday saturday sunday ';
const HALVES = 'am pm ';
/** As `lowerWord` gives it. */
const UTC: u64 = 0x637475;
const NOT_FOUND = u32.MAX_VALUE;

/** How far the text has been read. */
let at: usize = 0;

/** Of `least` to `most` digits. */
function readDigits(end: usize, least: usize, most: usize): u32 {
  const start = at;
  let value: u32 = 0;
  for (; at < min(end, start + most) && digitAt(at) <= 9; at++) value = value * 10 + digitAt(at);
  return at - start < least ? NOT_FOUND : value;
}

function readFractionUs(end: usize, most: usize): u32 {
  const start = at;
  let value = readDigits(end, 1, most);
  if (value != NOT_FOUND) for (let places = at - start; places < 6; places++) value *= 10;
  return value;
}

/** The number of one of `names`, from 0, given in any case and by at most its first `letters`. */
function readName(end: usize, names: string, letters: i32): u32 {
  for (let index: u32 = 0, from = 0; from < names.length; index++) {
    const to = names.indexOf(' ', from);
    const length = min(to - from, letters);
    let same = 0;
    while (same < length && at + same < end && (byteAt(at + same) | LOWER) == u32(names.charCodeAt(from + same)))
      same++;
    if (same == length) {
      at += length;
      return index;
    }
    from = to + 1;
  }
  return NOT_FOUND;
}

function patternUs(pattern: usize, start: usize, end: usize): f64 {
  let year: u32 = 0;
  let month: u32 = 0;
  let day: u32 = 0;
  let hour: u32 = 0;
  let minute: u32 = 0;
  let second: u32 = 0;
  let fractionUs: u32 = 0;
  let offset: f64 = Infinity;
  at = start;
  for (let step = pattern + 1; step <= pattern + byteAt(pattern); step++) {
    const part: Part = byteAt(step);
    if (at >= end && part != Part.AnyZone) return NaN;
    let value: u32 = 0;
    if (part > Part.AnyZone) value = byteAt(at++) == u32(part) ? 0 : NOT_FOUND;
    else if (part == Part.Year) year = value = readDigits(end, 4, 4);
    else if (part == Part.ShortYear) year = (value = readDigits(end, 2, 2)) + (value < 69 ? 2000 : 1900);
    else if (part == Part.Month) month = value = readDigits(end, 1, 2);
    else if (part == Part.Day) day = value = readDigits(end, 1, 2);
    else if (part == Part.Hour) hour = value = readDigits(end, 1, 2);
    else if (part == Part.HourOfHalf) hour += (value = readDigits(end, 1, 2)) - 1 < 12 ? value % 12 : 24;
    else if (part == Part.Minute) minute = value = readDigits(end, 2, 2);
    else if (part == Part.Second) second = value = readDigits(end, 2, 2);
    else if (part == Part.Milliseconds) fractionUs = value = readFractionUs(end, 3);
    else if (part == Part.Microseconds) fractionUs = value = readFractionUs(end, 6);
    else if (part == Part.Half) hour += 12 * (value = readName(end, HALVES, 2));
    else if (part == Part.ShortMonthName) month = 1 + (value = readName(end, MONTHS, 3));
    else if (part == Part.MonthName) month = 1 + (value = readName(end, MONTHS, 9));
    else if (part == Part.ShortDayName) value = readName(end, DAYS, 3);
    else if (part == Part.DayName) value = readName(end, DAYS, 9);
    else if (at < end) {
      // A zone ends its pattern.
      if (part == Part.AnyZone && byteAt(at) == SPACE) at++;
      const isUtc = part == Part.AnyZone && lowerWord(at, end - at) == UTC;
      offset = isUtc ? 0 : offsetUs(at, end);
      at = end;
    }
    if (value == NOT_FOUND) return NaN;
  }
  const wholeHour = hourNumber(year, month, day, hour);
  const wallUs = wallClockUs(wholeHour, minute, second) + f64(fractionUs);
  if (at != end || isNaN(wallUs)) return NaN;
  return offset == Infinity ? wallUs + shiftUs(wholeHour) : wallUs - offset;
}

/** The ways in which one field's times may be written. Two that fit one text give the same time. */
export class Patterns {
  private all: Area = new Area();
  private length: usize = 0;
  /** The one that fitted last is tried first. */
  private last: usize = 0;

  /** Returns where to write them. */
  reserve(length: usize): usize {
    this.length = length;
    this.last = 0;
    return this.all.reserve(length);
  }

  timeUs(start: usize, end: usize): f64 {
    if (this.length == 0) return NaN;
    const first = this.last;
    do {
      const timeUs = patternUs(this.all.at + this.last, start, end);
      if (!isNaN(timeUs)) return timeUs;
      this.last = (this.last + 1 + byteAt(this.all.at + this.last)) % this.length;
    } while (this.last != first);
    return NaN;
  }
}
