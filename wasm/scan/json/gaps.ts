/**
 * A gap is what stands before a member's value: the opening brace or the comma, the key, the colon and any spaces. Each
 * that a message has had is kept, with where it leads and the gap that came after it. Most are then known at a glance.
 */
import { COLON, COMMA, QUOTE } from '../../ascii';
import { byteAt, hashOf, isSame, mix } from '../bytes';
import { nodeOfKey } from '../host';
import { Slot } from '../slot';
import { leafSlot, UNSURE } from './nodes';
import { OPEN_OBJECT, skipSpace, stringEnd } from './values';

/** Past these, all gaps are forgotten and learned again. A longer one is never learned. */
const BUCKETS: u32 = 16_384;
const MEMORY: usize = 1 << 18;
const MAX_GAP_BYTES: usize = 256;
const GLANCE_BYTES: usize = 32;
const NOWHERE = -1;
const HINTS: u32 = 4096;
const COLONS = memory.data<u8>([58, 58, 58, 58, 58, 58, 58, 58, 58, 58, 58, 58, 58, 58, 58, 58]);

/** Its bytes follow it. */
@unmanaged
export class Gap {
  /** Twice the node of its object, plus one if it opens that. */
  place!: i32;
  /** The same if a glance takes in all of it, and otherwise `NOWHERE`. */
  glancePlace!: i32;
  /** A bit for each byte of a glance that lies past it. */
  beyond!: i32;
  length!: usize;
  /** Of its value. Or `UNWANTED` or `UNSURE`. */
  node!: i32;
  /** For its value, if that is wanted and no part of it is. Otherwise at address 0. */
  slot: Slot = changetype<Slot>(0);
  /** The one that is expected to follow it, and the last that did so in its stead. */
  next: Gap = changetype<Gap>(0);
  stray: Gap = changetype<Gap>(0);

  /** One stray does not change what is expected, but the same one twice does. */
  wasFollowedBy(other: Gap): void {
    this.next = this.stray == other ? other : this.next;
    this.stray = other;
  }

  /** `low` and `high` are the message's next bytes. */
  isSeenIn(low: v128, high: v128, place: i32): bool {
    const bytes = changetype<usize>(this) + offsetof<Gap>();
    const same =
      i8x16.bitmask(i8x16.eq(low, v128.load(bytes))) | (i8x16.bitmask(i8x16.eq(high, v128.load(bytes, 16))) << 16);
    return (~(same | this.beyond) | (place ^ this.glancePlace)) == 0;
  }
}

const buckets = heap.alloc(4 * BUCKETS);
const hints = heap.alloc(4 * HINTS);
const memoryStart = heap.alloc(MEMORY + 2 * MAX_GAP_BYTES);
let memoryAt: usize = 0;
let count: u32 = 0;

/** Stands before a message's first gap. */
export const START = changetype<Gap>(heap.alloc(offsetof<Gap>() + GLANCE_BYTES));
const UNLEARNED = heap.alloc(offsetof<Gap>());

function makeGap(at: usize, place: i32, node: i32, length: usize): Gap {
  const gap = changetype<Gap>(at);
  gap.place = place;
  gap.glancePlace = length <= GLANCE_BYTES ? place : NOWHERE;
  gap.beyond = i32(i64(-1) << i64(length));
  gap.length = length;
  gap.node = node;
  gap.slot = leafSlot(node);
  gap.next = gap.stray = START;
  return gap;
}

export function forgetGaps(): void {
  memory.fill(buckets, 0, 4 * BUCKETS);
  for (let index: u32 = 0; index < HINTS; index++) store<Gap>(hints + 4 * index, START);
  makeGap(changetype<usize>(START), NOWHERE, UNSURE, 0);
  memoryAt = memoryStart;
  count = 0;
}

/** They may be forgotten only between messages, as they point at each other. */
export function hasTooManyGaps(): bool {
  return count >= BUCKETS / 2 || memoryAt >= memoryStart + MEMORY;
}

/** The gap at `start`. Its node is `UNSURE` if it is malformed. */
export function gapAt(start: usize, place: i32): Gap {
  const mark = skipSpace(start);
  if (byteAt(mark) != (place & 1 ? OPEN_OBJECT : COMMA)) return makeGap(UNLEARNED, NOWHERE, UNSURE, 0);
  const key = skipSpace(mark + 1);
  const keyEnd: usize = byteAt(key) == QUOTE ? stringEnd(key) : 0;
  if (keyEnd == 0 || byteAt(skipSpace(keyEnd)) != COLON) return makeGap(UNLEARNED, NOWHERE, UNSURE, 0);
  const length = skipSpace(skipSpace(keyEnd) + 1) - start;

  let index = hashOf(start, length, place);
  let gap: Gap;
  for (; ; index++) {
    const held = load<usize>(buckets + 4 * (index % BUCKETS));
    gap = changetype<Gap>(held);
    if (held == 0 || (gap.place == place && gap.length == length && isSame(start, held + offsetof<Gap>(), length)))
      break;
  }
  if (changetype<usize>(gap) == 0) {
    const node = nodeOfKey(place >> 1, key, keyEnd);
    if (length > MAX_GAP_BYTES || hasTooManyGaps()) return makeGap(UNLEARNED, NOWHERE, node, length);
    gap = makeGap(memoryAt, place, node, length);
    memory.copy(memoryAt + offsetof<Gap>(), start, length);
    memoryAt += offsetof<Gap>() + ((length + 3) & ~3);
    store<Gap>(buckets + 4 * (index % BUCKETS), gap);
    count++;
  }
  store<Gap>(hintAt(start, place), gap);
  return gap;
}

function hintAt(start: usize, place: i32): usize {
  const colons = v128.load(COLONS);
  const found =
    i8x16.bitmask(i8x16.eq(v128.load(start), colons)) | (i8x16.bitmask(i8x16.eq(v128.load(start, 16), colons)) << 16);
  // The first eight bytes before the colon, and the last eight.
  const length = usize(ctz(found));
  const unused = u64(64 - 8 * min<usize>(length, 8));
  const first = load<u64>(start) << unused;
  const last = load<u64>(start + max<usize>(length, 8) - 8) << unused;
  return hints + 4 * (u32(mix(mix(first + place) + last + length) >> 40) % HINTS);
}

/** The last gap that `gapAt` found and that looked like the one at `start`. It may be another. */
export function likelyGap(start: usize, place: i32): Gap {
  return load<Gap>(hintAt(start, place));
}
