import { Area } from './bytes';

export enum Kind {
  Null,
  /** The characters of a string or a cell, with nothing left to unescape. */
  Text,
  /** What stands in JSON where a number, `true` or `false` may. The field that takes it must check its spelling. */
  Bare,
}

/** Where a format's reader leaves one value of a message, for the fields that want it. */
@unmanaged
export class Slot {
  /** The message that it is of. For any other message the value is absent. */
  message!: u64;
  kind!: Kind;
  start!: usize;
  end!: usize;

  set(kind: Kind, start: usize, end: usize): void {
    this.message = message;
    this.kind = kind;
    this.start = start;
    this.end = end;
  }
}

/** Counts the messages, so that nothing has to be cleared between them. */
export let message: u64 = 0;
const slots = new Area();
/** Holds the values that had to be rewritten, until their column has taken them. */
const scratch = new Area();
let scratchAt: usize = 0;

export function makeSlots(count: usize): void {
  slots.zeroed(count * offsetof<Slot>());
}

export function slotAt(index: i32): Slot {
  return changetype<Slot>(slots.at + usize(index) * offsetof<Slot>());
}

export function nextMessage(): void {
  message += 1;
}

/** `bytes` is the most that will be written before the next call. */
export function clearScratch(bytes: usize): void {
  scratchAt = scratch.reserve(bytes);
}

/** Where the next rewritten value goes. */
export function scratchStart(): usize {
  return scratchAt;
}

/** Gives the slot the text that was written from `scratchStart` up to `end`. A zero follows it, as it does a message. */
export function setRewritten(slot: Slot, end: usize): void {
  store<u8>(end, 0);
  slot.set(Kind.Text, scratchAt, end);
  scratchAt = end + 1;
}
