import { Area } from './bytes';
import { Dictionary } from './dictionary';
import { Kind, Slot } from './match';
import { EXACT_DIGITS, isDigits, numberIn } from './numbers';
import { epochUs, isoUs, WALL_CLOCK_BYTES } from './times';

export enum Type {
  Text,
  Double,
  Integer,
  Boolean,
  Timestamp,
}

export enum IfMissing {
  Null,
  Refuse,
  RecordTime,
}

/** One field's column. A row is set again after its message was turned down part way. */
export class Field {
  /** Doubles, 32-bit indexes into the dictionary for text, and otherwise 64-bit integers. */
  values: Area = new Area();
  /** Of the values that are packed. */
  byteLength: usize = 0;
  /** A byte for each row, and after `pack` a bit. */
  present: Area = new Area();
  /** Of a text, its length in bytes. */
  min: f64 = 0;
  max: f64 = 0;

  constructor(
    private type: Type,
    private ifMissing: IfMissing,
    public dictionary: Dictionary,
  ) {}

  clear(rows: usize): void {
    this.values.reserve(8 * rows);
    this.present.reserve(rows);
    this.byteLength = 0;
    this.dictionary.clear();
  }

  /** False unless the value is plain and good. */
  read(slot: Slot, row: usize, recordTimeMs: f64): bool {
    const isNull = slot.kind == Kind.Null && this.ifMissing != IfMissing.RecordTime;
    store<bool>(this.present.at + row, !isNull);
    if (isNull) return this.ifMissing == IfMissing.Null;
    if (this.type == Type.Text) {
      const length = slot.end - slot.start;
      // SQL spells a number anew, and only a short whole one surely as it was.
      const isRespelled = slot.kind == Kind.Number && (length > EXACT_DIGITS || !isDigits(slot.start, slot.end));
      if (isRespelled || f64(length) > this.max) return false;
      store<u32>(this.values.at + 8 * row, slot.start);
      store<u32>(this.values.at + 8 * row + 4, length);
      return true;
    }
    const value = slot.kind == Kind.Null ? recordTimeUs(recordTimeMs) : this.valueIn(slot);
    if (this.type == Type.Double) store<f64>(this.values.at + 8 * row, value);
    else store<i64>(this.values.at + 8 * row, i64(nearest(value)));
    return value >= this.min && value <= this.max;
  }

  /** Puts the rows up to `end` in Parquet's form: with no gaps for NULLs, and with each text's index for its place. */
  pack(start: usize, end: usize): void {
    const values = this.values.at;
    const present = this.present.at;
    let to = values + this.byteLength;
    for (let row = start; row < end; row++) {
      const isPresent = u32(load<u8>(present + row));
      const earlier = row % 8 == 0 ? 0 : u32(load<u8>(present + row / 8));
      store<u8>(present + row / 8, earlier | (isPresent << u32(row % 8)));
      if (!isPresent) continue;
      const from = values + 8 * row;
      if (this.type == Type.Text) store<i32>(to, this.dictionary.indexOf(load<u32>(from), load<u32>(from + 4)));
      else store<u64>(to, load<u64>(from));
      to += this.type == Type.Text ? 4 : 8;
    }
    this.byteLength = to - values;
  }

  private valueIn(slot: Slot): f64 {
    if (this.type == Type.Boolean) return slot.kind == Kind.True ? 1 : slot.kind == Kind.False ? 0 : NaN;
    const length = slot.end - slot.start;
    const isString = slot.kind == Kind.String;
    if (this.type == Type.Timestamp && isString && length >= WALL_CLOCK_BYTES) return isoUs(slot.start, slot.end);
    const number = isString ? numberIn(slot.start, slot.end) : slot.number;
    if (this.type == Type.Double) return number;
    if (this.type == Type.Timestamp) return epochUs(number);
    return length <= EXACT_DIGITS && abs(number) < 1e15 && trunc(number) == number ? number : NaN;
  }
}

function recordTimeUs(timeMs: f64): f64 {
  return timeMs >= 1e12 && trunc(timeMs) == timeMs ? epochUs(timeMs) : NaN;
}
