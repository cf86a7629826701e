/**
 * Loops over the bytes of text files, sixteen at a time: a module of its own, which `src/formats/text/kernel.ts` opens.
 * The caller places everything in memory, with room to read and write 32 bytes past each end.
 */
import { CR, LF, QUOTE, SPACE, ZERO } from './ascii';
import { bitsWithin, isDigit } from './text/bytes';

export { countRows, countsAt, hasQuotedCommaNumber, rowsCounted } from './text/csv';
export { findDate, hasSlashInNumber } from './text/dates';

const LENGTH_BYTES: usize = 4;
const MAX_LINE_BYTES: usize = 1 << 20;
const AVOIDED_SLOTS = 4096;

/** Marks lines by their length and first byte. */
const avoided = memory.data(AVOIDED_SLOTS);
let delimiterEnd: i32 = -1;

/** Of the last `copyRun`: how many lines it took, and where its output ends. */
export let runLines: i32 = 0;
export let runOutput: usize = 0;

/** From now on a plain line is one from `{` to `}`. */
export function expectObjects(): void {
  delimiterEnd = -1;
}

/** From now on a plain line has a figure and leaves no quote open. `lastByte` is that of the delimiter. */
export function expectRows(lastByte: i32): void {
  delimiterEnd = lastByte;
  memory.fill(avoided, 0, AVOIDED_SLOTS);
}

/** No row of this length and first byte is plain. */
export function avoidRow(length: usize, firstByte: u8): void {
  store<u8>(slotOf(length, firstByte), 1);
}

/**
 * Copies the plain lines from `start` on to `output`, each after its length. It stores their numbers at `offsets`, and
 * their distances from `values` at `starts`. Returns the start of the first line that is not plain or has no ending.
 */
export function copyRun(
  start: usize,
  end: usize,
  line: f64,
  values: usize,
  output: usize,
  offsets: usize,
  starts: usize,
): usize {
  store<u8>(end, LF);
  let count: usize = 0;
  while (true) {
    const length = copyLine(start, output + LENGTH_BYTES);
    let ending = start + length;
    if (load<u8>(ending) == CR && load<u8>(ending + 1) == LF) ending++;
    if (ending >= end || length > MAX_LINE_BYTES) break;
    if (!(delimiterEnd < 0 ? isObject(start, length) : isRow(start, length))) break;
    store<u32>(output, length);
    store<f64>(offsets + 8 * count, line + f64(count));
    store<u32>(starts + 4 * count, output - values);
    count++;
    output += LENGTH_BYTES + length;
    start = ending + 1;
  }
  runLines = i32(count);
  runOutput = output;
  return start;
}

/** Returns the line's length. */
function copyLine(from: usize, to: usize): usize {
  const lf = i8x16.splat(LF);
  const cr = i8x16.splat(CR);
  let at: usize = 0;
  while (true) {
    const low = v128.load(from + at);
    const high = v128.load(from + at, 16);
    v128.store(to + at, low);
    v128.store(to + at, high, 16);
    const endings =
      i8x16.bitmask(v128.or(i8x16.eq(low, lf), i8x16.eq(low, cr))) |
      (i8x16.bitmask(v128.or(i8x16.eq(high, lf), i8x16.eq(high, cr))) << 16);
    if (endings != 0) return at + ctz(endings);
    at += 32;
  }
}

function isObject(start: usize, length: usize): bool {
  return load<u8>(start) == 0x7b && load<u8>(start + length - 1) == 0x7d;
}

function isRow(start: usize, length: usize): bool {
  const first = load<u8>(start);
  // A byte-order mark starts with 0xef.
  if (first >= 0xef || load<u8>(slotOf(length, first)) != 0) return false;
  return hasFigure(start, start + length) && !mayLeaveQuoteOpen(start, start + length);
}

function slotOf(length: usize, firstByte: u8): usize {
  return avoided + ((length * 251 + firstByte) & (AVOIDED_SLOTS - 1));
}

/** Whether a digit starts the line or follows a byte that is no part of a word. */
function hasFigure(start: usize, end: usize): bool {
  if (isDigit(load<u8>(start))) return true;
  for (let at = start + 1; at < end; at += 16) {
    const afterLetters = bitsWithin(at - 1, 0x41, 26) | bitsWithin(at - 1, 0x61, 26) | bitsWithin(at - 1, 0x5f, 1);
    const figures = bitsWithin(at, ZERO, 10) & ~(afterLetters | bitsWithin(at - 1, ZERO, 10));
    if (figures != 0) return at + ctz(figures) < end;
  }
  return false;
}

/** In an open cell the quotes come in pairs, so its first quote starts the line's last run of an odd length. */
function mayLeaveQuoteOpen(start: usize, end: usize): bool {
  let at = end;
  while (at > start) {
    const quotes = i8x16.bitmask(i8x16.eq(v128.load(at - 16), i8x16.splat(QUOTE)));
    if (quotes == 0) {
      at -= 16;
      continue;
    }
    const runEnd = at + 16 - clz(quotes);
    if (runEnd <= start) return false;
    at = runEnd - 1;
    while (at > start && load<u8>(at - 1) == QUOTE) at--;
    const before = load<u8>(at - 1);
    if ((runEnd - at) & 1) return at == start || before == delimiterEnd || before <= SPACE;
  }
  return false;
}

/** How many UTF-16 code units beyond ASCII some valid UTF-8 makes. */
export function countWide(start: usize, end: usize): i32 {
  v128.store(end, i8x16.splat(0));
  let count = 0;
  for (let at = start; at < end; at += 16) {
    const bytes = v128.load(at);
    count += popcnt(i8x16.bitmask(i8x16.ge_u(bytes, i8x16.splat(i8(0xc0)))));
    count += popcnt(i8x16.bitmask(i8x16.ge_u(bytes, i8x16.splat(i8(0xf0)))));
  }
  return count;
}
