/** One pass over a JSON message: it checks all of it, and leaves the wanted values in their slots. */
import { COMMA, LOWER, MINUS, QUOTE } from '../../ascii';
import { byteAt } from '../bytes';
import { Kind, message, slotAt } from '../slot';
import { forgetGaps, Gap, gapAt, hasTooManyGaps, likelyGap, START } from './gaps';
import { nodeAt, UNSURE, UNWANTED } from './nodes';
import { setMinified, setUnescaped } from './rewrite';
import {
  bareEnd,
  CLOSING,
  hasEscape,
  isNull,
  OPEN_ARRAY,
  OPEN_OBJECT,
  plainEnd,
  skipSpace,
  stringEnd,
  valueEnd,
} from './values';

const NINE: u32 = 0x39;

let lastGap = START;
/** Whether `readExpected` stopped after `lastGap`, and not after its value. */
let isAtValue = false;

export function readJson(start: usize, end: usize): bool {
  if (hasTooManyGaps()) forgetGaps();
  lastGap = START;
  const first = skipSpace(start);
  const last: usize = byteAt(first) == OPEN_OBJECT ? readObject(first, 0) : 0;
  return last != 0 && skipSpace(last) == end;
}

/**
 * Reads on for as long as each gap is known at a glance, and each value a plain string or a wanted number. Most of the
 * time is spent here, so it calls nothing that is not inlined, which keeps its values in registers.
 */
function readExpected(start: usize, firstPlace: i32): usize {
  let at = start;
  let gap = lastGap;
  isAtValue = false;
  let place = firstPlace;
  while (true) {
    const low = v128.load(at);
    const high = v128.load(at, 16);
    let next = gap.next;
    if (!next.isSeenIn(low, high, place)) {
      if (byteAt(at) == OPEN_OBJECT + CLOSING) break;
      next = likelyGap(at, place);
      if (!next.isSeenIn(low, high, place)) break;
      gap.wasFollowedBy(next);
    }
    gap = next;
    place &= ~1;
    at += gap.length;
    const end = readPlain(at, gap);
    if (end == 0) {
      isAtValue = true;
      break;
    }
    at = end;
  }
  lastGap = gap;
  return at;
}

/** Where the value ends, or 0 if it needs a closer look. */
function readPlain(start: usize, gap: Gap): usize {
  const slot = gap.slot;
  const isWanted = changetype<usize>(slot) != 0;
  if (isWanted ? slot.message == message : gap.node != UNWANTED) return 0;
  if (byteAt(start) == QUOTE) {
    const quote = plainEnd(start + 1);
    if (byteAt(quote) != QUOTE) return 0;
    if (isWanted) slot.set(Kind.Text, start + 1, quote);
    return quote + 1;
  }
  if (!isWanted || byteAt(start) - MINUS > NINE - MINUS) return 0;
  const end = bareEnd(start);
  slot.set(Kind.Bare, start, end);
  return end;
}

// Each of these returns where its value ends, or 0 to leave the message to SQL.

function readObject(start: usize, node: i32): usize {
  for (let at = start; at != 0;) {
    at = readExpected(at, 2 * node + i32(at == start));
    if (!isAtValue) {
      const close = skipSpace(at + usize(at == start));
      if (byteAt(close) == OPEN_OBJECT + CLOSING) return close + 1;
      lastGap = gapAt(at, 2 * node + i32(at == start));
      at += lastGap.length;
    }
    const child = lastGap.node;
    if (child == UNSURE) return 0;
    at = child == UNWANTED ? valueEnd(skipSpace(at)) : readValue(skipSpace(at), child);
  }
  return 0;
}

function readArray(start: usize, node: i32): usize {
  let at = skipSpace(start + 1);
  if (byteAt(at) == OPEN_ARRAY + CLOSING) return at + 1;
  for (let index = 0; ; index++) {
    let child = nodeAt(node).firstElement;
    while (child != 0 && nodeAt(child).index != index) child = nodeAt(child).nextElement;
    at = child == 0 ? valueEnd(at) : readValue(at, child);
    if (at == 0) return 0;
    at = skipSpace(at);
    if (byteAt(at) != COMMA) return byteAt(at) == OPEN_ARRAY + CLOSING ? at + 1 : 0;
    at = skipSpace(at + 1);
  }
  return 0;
}

function readValue(start: usize, id: i32): usize {
  const node = nodeAt(id);
  if (node.message == message) return 0;
  node.message = message;
  const first = byteAt(start);
  if ((first | LOWER) == OPEN_OBJECT) return readNested(start, id);
  if (node.slot < 0) return valueEnd(start);
  const slot = slotAt(node.slot);
  // A dotted `from` has two nodes: one key with dots in it, and a path.
  if (slot.message == message) return 0;
  if (first != QUOTE) {
    const end = bareEnd(start);
    slot.set(isNull(start, end) ? Kind.Null : Kind.Bare, start, end);
    return end;
  }
  const end = stringEnd(start);
  if (end != 0 && hasEscape) setUnescaped(slot, start + 1, end - 1);
  else slot.set(Kind.Text, start + 1, end - 1);
  return end;
}

function readNested(start: usize, id: i32): usize {
  const node = nodeAt(id);
  if (node.slot < 0) return byteAt(start) == OPEN_OBJECT ? readObject(start, id) : readArray(start, id);
  // Fields for both a value and its parts could need more room than the message has bytes.
  const end: usize = node.hasChildren ? 0 : valueEnd(start);
  const slot = slotAt(node.slot);
  return end != 0 && slot.message != message && setMinified(slot, start, end) ? end : 0;
}
