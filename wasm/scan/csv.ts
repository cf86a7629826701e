/** One pass over a CSV record: it checks all of it, and leaves each cell in the slot with its number. */
import { CR, LF, QUOTE, SPACE, TAB } from '../ascii';
import { byteAt, nextSpecial, vectorOf, wideCharacterEnd } from './bytes';
import { Kind, scratchStart, setRewritten, Slot, slotAt } from './slot';

const quotes = vectorOf(QUOTE);
const delimiters = vectorOf(0);
let delimiter: u32 = 0;
/** A record needs this many cells, and after `mostCells` may have only empty ones. */
let leastCells = 0;
let mostCells = 0;

export function setTable(delimiterByte: u32, least: i32, most: i32): void {
  delimiter = delimiterByte;
  memory.fill(delimiters, u8(delimiter), 16);
  leastCells = least;
  mostCells = most;
}

/** The byte at `messageEnd` is a zero. */
export function readCsv(start: usize, messageEnd: usize): bool {
  let end = messageEnd;
  while (end > start && (byteAt(end - 1) == LF || byteAt(end - 1) == CR)) end--;
  const hasByteOrderMark = load<u16>(start) == 0xbbef;
  if (end == start || hasByteOrderMark) return false;
  for (let at = start, cell = 0; ; at++) {
    if (cell < mostCells) at = readCell(at, slotAt(cell));
    cell++;
    if (at == end) return cell >= leastCells;
    if (at == 0 || byteAt(at) != delimiter) return false;
  }
  return false;
}

function skipPadding(start: usize): usize {
  let at = start;
  while (byteAt(at) == SPACE && delimiter != SPACE) at++;
  return at;
}

/** Each of these returns where the cell ends, or 0. The caller checks that a delimiter is there. */
function readCell(cellStart: usize, slot: Slot): usize {
  const start = skipPadding(cellStart);
  if (byteAt(start) == QUOTE) return readQuoted(start + 1, slot);
  let at = nextSpecial(start, delimiters, delimiters);
  while (byteAt(at) >= 0x80 || (byteAt(at) == TAB && delimiter != TAB)) {
    const next = byteAt(at) == TAB ? at + 1 : wideCharacterEnd(at);
    if (next == 0 || (mayBeSpace(at) && (at == start || byteAt(next) == delimiter || byteAt(next) <= SPACE))) return 0;
    at = nextSpecial(next, delimiters, delimiters);
  }
  let end = at;
  while (byteAt(end - 1) == SPACE && end > start) end--;
  slot.set(end == start ? Kind.Null : Kind.Text, start, end);
  return at;
}

/** SQL trims tabs, and every space of Unicode. The zero-width ones next to those count too. */
function mayBeSpace(at: usize): bool {
  const bytes = bswap(load<u32>(at)) >> 8;
  if (bytes >> 16 == TAB || bytes >> 8 == 0xc2a0 || bytes >> 4 == 0xe2808 || bytes - 0xe280a8 <= 7) return true;
  return bytes == 0xe19a80 || bytes == 0xe1a08e || bytes == 0xe2819f || bytes == 0xe38080;
}

function readQuoted(start: usize, slot: Slot): usize {
  let hasQuote = false;
  let at = start;
  while (true) {
    at = nextSpecial(at, quotes, quotes);
    const byte = byteAt(at);
    if (byte == QUOTE && byteAt(at + 1) != QUOTE) break;
    if (byte == QUOTE) hasQuote = true;
    at = byte == QUOTE ? at + 2 : byte == LF || byte == CR || byte == TAB ? at + 1 : wideCharacterEnd(at);
    if (at == 0) return 0;
  }
  if (hasQuote) setUndoubled(slot, start, at);
  else slot.set(at == start ? Kind.Null : Kind.Text, start, at);
  return skipPadding(at + 1);
}

function setUndoubled(slot: Slot, start: usize, end: usize): void {
  let to = scratchStart();
  for (let at = start; at < end; at += byteAt(at) == QUOTE ? 2 : 1) store<u8>(to++, byteAt(at));
  setRewritten(slot, to);
}
