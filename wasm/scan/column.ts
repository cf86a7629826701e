import { Area } from './bytes';
import { Dictionary } from './dictionary';

export enum Type {
  Text,
  Double,
  Integer,
  Boolean,
  Timestamp,
  Int32,
}

/** No double that is taken, and no integer or time, has these bits: they are those of a NaN, and have 19 digits. */
export const NULL: u64 = u64(i64.MAX_VALUE);

const hashes = new Area();

/** Eight bytes for each row: `NULL`, a double, an integer (of microseconds for a time), or a text's place. */
export class Column {
  values: usize;
  /** Of all its rows' texts, repeats included. */
  textBytes: usize = 0;

  constructor(
    public type: Type,
    capacity: usize,
    public dictionary: Dictionary,
  ) {
    this.values = heap.alloc(8 * capacity);
  }

  clear(): void {
    this.dictionary.clear();
    this.textBytes = 0;
  }

  /** The bytes must stay where they are until `keepTexts`. */
  setText(row: usize, start: usize, end: usize): void {
    store<u64>(this.values + 8 * row, (u64(end - start) << 32) | start);
  }

  /** Moves these rows' texts to the dictionary. Hashes come first, so the processor can wait for several entries at once. */
  keepTexts(firstRow: usize, endRow: usize): void {
    const dictionary = this.dictionary;
    const first = this.values + 8 * firstRow;
    const count = endRow - firstRow;
    const hashesAt = hashes.reserve(4 * count);
    for (let index: usize = 0; index < count; index++) {
      const at = first + 8 * index;
      if (load<u64>(at) != NULL) store<u32>(hashesAt + 4 * index, dictionary.hashOf(load<u32>(at), load<u32>(at, 4)));
    }
    for (let index: usize = 0; index < count; index++) {
      const at = first + 8 * index;
      if (load<u64>(at) == NULL) continue;
      this.textBytes += load<u32>(at, 4);
      store<u64>(at, dictionary.placeOf(load<u32>(at), load<u32>(at, 4), load<u32>(hashesAt + 4 * index)));
    }
  }
}
