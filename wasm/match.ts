import { Area, isSame, nextSpecial } from './bytes';
import { isUtf8 } from './host';
import { numberIn } from './numbers';

export enum Kind {
  String,
  Number,
  True,
  False,
  Null,
}

/** A place for a value in a shape, and what the last message of that shape had there. */
export class Slot {
  kind: Kind = Kind.Null;
  /** A string's are inside its quotes. */
  start: usize = 0;
  end: usize = 0;
  number: f64 = NaN;
  /** The bytes between the last value and this one. */
  gapAt: usize = 0;
  gapLength: usize = 0;
}

const QUOTE: u8 = 0x22;
const SPACE: u8 = 0x20;
const COMMA: u8 = 0x2c;
const CLOSE_ARRAY: u8 = 0x5d;
const CLOSE_OBJECT: u8 = 0x7d;
const TRUE = memory.data<u8>([0x74, 0x72, 0x75, 0x65]);
const FALSE = memory.data<u8>([0x66, 0x61, 0x6c, 0x73, 0x65]);
const NULL = memory.data<u8>([0x6e, 0x75, 0x6c, 0x6c]);

/** As `src/stream/scan/shape.ts` describes it. Nothing here is ever collected, so a shape is used again for another. */
export class Shape {
  /** By field. */
  fieldSlots: Slot[] = [];
  /** The last of those in use holds only the gap at the message's end. */
  slots: Slot[] = [];
  private used: i32 = 0;
  private example: Area = new Area();

  restart(start: usize, end: usize): void {
    memory.copy(this.example.reserve(end - start), start, end - start);
    this.used = 0;
  }

  addGap(from: usize, to: usize): void {
    if (this.used == this.slots.length) this.slots.push(new Slot());
    const slot = this.slots[this.used++];
    slot.gapAt = this.example.at + from;
    slot.gapLength = to - from;
  }

  /** A message does not match if one of its strings has an escape. */
  matches(start: usize, end: usize): bool {
    let at = start;
    for (let index = 0; index < this.used; index++) {
      const slot = unchecked(this.slots[index]);
      if (at + slot.gapLength > end || !isSame(at, slot.gapAt, slot.gapLength)) return false;
      at += slot.gapLength;
      if (index == this.used - 1) return at == end;
      at = load<u8>(at) == QUOTE ? readString(slot, at + 1, end) : readBare(slot, at, end);
    }
    return false;
  }
}

/** Both return where the value ends. If there is none that is `end` or later, which leaves no room for the last gap. */
function readString(slot: Slot, start: usize, end: usize): usize {
  let at = nextSpecial(start, end);
  const isAscii = at >= end || load<u8>(at) < 0x80;
  while (at < end && load<u8>(at) >= 0x80) at = nextSpecial(at + 1, end);
  if (at >= end || load<u8>(at) != QUOTE || !(isAscii || isUtf8(start, at))) return end;
  slot.kind = Kind.String;
  slot.start = start;
  slot.end = at;
  return at + 1;
}

function readBare(slot: Slot, start: usize, end: usize): usize {
  let at = start;
  for (; at < end; at++) {
    const byte = load<u8>(at);
    if (byte == COMMA || byte == CLOSE_OBJECT || byte == CLOSE_ARRAY || byte <= SPACE) break;
  }
  slot.start = start;
  slot.end = at;
  slot.number = numberIn(start, at);
  if (!isNaN(slot.number)) slot.kind = Kind.Number;
  else if (at - start == 4 && isSame(start, NULL, 4)) slot.kind = Kind.Null;
  else if (at - start == 4 && isSame(start, TRUE, 4)) slot.kind = Kind.True;
  else if (at - start == 5 && isSame(start, FALSE, 5)) slot.kind = Kind.False;
  else return end;
  return at;
}
