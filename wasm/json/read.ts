/** One pass over a JSON message: it checks all of it, and leaves the wanted values in their slots. */
import { Area, byteAt, COLON, COMMA, LOWER, QUOTE } from '../bytes';
import { Kind, message, slotAt } from '../slot';
import { forgetKeys, forgetKeysIfFull, Key, keyAt, START, UNSURE, UNWANTED } from './keys';
import { setMinified, setUnescaped } from './rewrite';
import { bareEnd, CLOSING, hasEscape, isNull, OPEN_ARRAY, OPEN_OBJECT, skipSpace, stringEnd, valueEnd } from './values';

/** A place in a message that a field reads, or that is on the way to one. Node 0 is the message. */
@unmanaged
class Node {
  /** Or -1. */
  slot!: i32;
  hasChildren!: i32;
  /** The last message to have it. Which of two members counts is for SQL to say. */
  message!: u64;
  /** If its key is a number: that, as its place in an array. Otherwise -1. */
  index!: i32;
  /** Chains the children that have an `index`, or is 0. */
  firstElement!: i32;
  nextElement!: i32;
}

const nodes = new Area();
let lastKey: Key = START;

function nodeAt(node: i32): Node {
  return changetype<Node>(nodes.at + usize(node) * offsetof<Node>());
}

export function makeNodes(count: usize): void {
  nodes.zeroed(count * offsetof<Node>());
  forgetKeys();
}

export function setNode(node: i32, parent: i32, index: i32, slot: i32): void {
  nodeAt(node).slot = slot;
  nodeAt(node).index = index;
  nodeAt(parent).hasChildren = 1;
  if (index < 0) return;
  nodeAt(node).nextElement = nodeAt(parent).firstElement;
  nodeAt(parent).firstElement = node;
}

export function readJson(start: usize, end: usize): bool {
  forgetKeysIfFull();
  lastKey = START;
  const first = skipSpace(start);
  const last = byteAt(first) == OPEN_OBJECT ? readObject(first, 0) : 0;
  return last != 0 && skipSpace(last) == end;
}

// Each of these returns where its value ends, or 0 to leave the message to SQL.

function readObject(start: usize, node: i32): usize {
  let at = skipSpace(start + 1);
  if (byteAt(at) == OPEN_OBJECT + CLOSING) return at + 1;
  while (true) {
    const key = keyAt(at, node, lastKey);
    const child = key.node;
    lastKey = key;
    at = skipSpace(at + key.length);
    if (child == UNSURE || byteAt(at) != COLON) return 0;
    at = skipSpace(at + 1);
    at = child == UNWANTED ? valueEnd(at) : readValue(at, child);
    if (at == 0) return 0;
    at = skipSpace(at);
    if (byteAt(at) != COMMA) return byteAt(at) == OPEN_OBJECT + CLOSING ? at + 1 : 0;
    at = skipSpace(at + 1);
  }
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
