/** The keys that messages have had, each with where it leads and the key that came after it. */
import { byteAt, hashOf, isSame, QUOTE } from '../bytes';
import { nodeOfKey } from '../host';
import { stringEnd } from './values';

/** In place of a node: no field is under this key; or only SQL can tell. */
export const UNWANTED = -1;
export const UNSURE = -2;

/** Past these, all keys are forgotten and learned again. A longer key is never learned. */
const BUCKETS: u32 = 16_384;
const MEMORY: usize = 1 << 18;
const MAX_KEY_BYTES: usize = 256;

/** Its bytes follow it, quotes included. */
@unmanaged
export class Key {
  parent!: i32;
  node!: i32;
  length!: usize;
  /** The last two keys to follow it, of which one is likely to be next. */
  next!: Key;
  otherNext!: Key;

  isAt(parent: i32, at: usize): bool {
    return this.parent == parent && isSame(at, changetype<usize>(this) + offsetof<Key>(), this.length);
  }
}

const buckets = heap.alloc(4 * BUCKETS);
const memoryStart = heap.alloc(MEMORY + 2 * MAX_KEY_BYTES);
let memoryAt: usize = 0;
let count: u32 = 0;

function makeKey(at: usize, parent: i32, node: i32, length: usize): Key {
  const key = changetype<Key>(at);
  key.parent = parent;
  key.node = node;
  key.length = length;
  key.next = key.otherNext = START;
  return key;
}

/** Stands before a message's first key, and is itself no key's. */
export const START = changetype<Key>(heap.alloc(offsetof<Key>()));
const UNLEARNED = changetype<Key>(heap.alloc(offsetof<Key>()));

export function forgetKeys(): void {
  memory.fill(buckets, 0, 4 * BUCKETS);
  makeKey(changetype<usize>(START), UNWANTED, UNWANTED, 0);
  memoryAt = memoryStart;
  count = 0;
}

function isFull(): bool {
  return count >= BUCKETS / 2 || memoryAt >= memoryStart + MEMORY;
}

/** Not within a message, whose keys point at each other. */
export function forgetKeysIfFull(): void {
  if (isFull()) forgetKeys();
}

/** The key at `at` in an object of the node `parent`. `UNSURE` if there is none. */
export function keyAt(at: usize, parent: i32, before: Key): Key {
  if (before.next.isAt(parent, at)) return before.next;
  if (before.otherNext.isAt(parent, at)) return before.otherNext;
  return unexpectedKey(at, parent, before);
}

function unexpectedKey(at: usize, parent: i32, before: Key): Key {
  const end = byteAt(at) == QUOTE ? stringEnd(at) : 0;
  if (end == 0) return makeKey(changetype<usize>(UNLEARNED), parent, UNSURE, 0);
  const length = end - at;
  let index = hashOf(at, length, parent);
  let key: Key;
  for (; ; index++) {
    key = load<Key>(buckets + 4 * (index % BUCKETS));
    if (changetype<usize>(key) == 0 || key.isAt(parent, at)) break;
  }
  if (changetype<usize>(key) == 0) {
    const node = nodeOfKey(parent, at, end);
    if (length > MAX_KEY_BYTES || isFull()) return makeKey(changetype<usize>(UNLEARNED), parent, node, length);
    key = makeKey(memoryAt, parent, node, length);
    memory.copy(memoryAt + offsetof<Key>(), at, length);
    memoryAt += offsetof<Key>() + ((length + 3) & ~3);
    store<Key>(buckets + 4 * (index % BUCKETS), key);
    count++;
  }
  before.otherNext = before.next;
  before.next = key;
  return key;
}
