/** Puts some rows of a column in Parquet's encodings. What it makes stays until the next call. */
import { Area, byteAt, mix } from './bytes';
import { Column, NULL, Type } from './column';

/** Numbers that take more values than this are written plainly. */
const MAX_DISTINCT_NUMBERS: u32 = 1 << 14;

/** What `encode` returns. `src/formats/scan/kernel.ts` describes it. */
@unmanaged
export class Encoded {
  least!: u64;
  greatest!: u64;
  nulls!: u32;
  presentAt!: usize;
  plainAt!: usize;
  plainBytes!: usize;
  plainCount!: u32;
  indexBits!: u32;
  indexesAt!: usize;
  indexBytes!: usize;
}

const result = changetype<Encoded>(heap.alloc(offsetof<Encoded>()));
const present = new Area();
const values = new Area();
const distinct = new Area();
const buckets = new Area();
const indexes = new Area();
const plain = new Area();

/** `rows` holds their 32-bit numbers. */
export function encode(column: Column, rows: usize, rowCount: u32, seed: u64): Encoded {
  let count = gather(column, rows, rowCount);
  let listed = values.at;
  const most = column.type == Type.Text ? count / 2 : min(count / 4, MAX_DISTINCT_NUMBERS);
  const distinctCount = column.type == Type.Boolean ? 0 : findDistinct(count, most, seed);
  result.indexBits = 0;
  if (distinctCount > 0) {
    packIndexes(count, max<u32>(1, 32 - clz(distinctCount - 1)));
    listed = distinct.at;
    count = distinctCount;
  }
  result.plainCount = count;
  if (count > 0) findBounds(column, listed, count);
  writePlain(column, listed, count);
  return result;
}

/** Sets a bit for each row that has a value, lists those values, and returns their number. */
function gather(column: Column, rows: usize, rowCount: u32): u32 {
  const bits = present.reserve(rowCount / 8 + 8);
  const from = column.values;
  let to = values.reserve(8 * rowCount);
  for (let first: u32 = 0; first < rowCount; first += 64) {
    let word: u64 = 0;
    for (let index = first, end = min(first + 64, rowCount); index < end; index++) {
      const value = load<u64>(from + 8 * load<u32>(rows + 4 * index));
      store<u64>(to, value);
      to += 8 * usize(value != NULL);
      word |= u64(value != NULL) << u64(index);
    }
    store<u64>(bits + first / 8, word);
  }
  const count = u32(to - values.at) / 8;
  result.presentAt = bits;
  result.nulls = rowCount - count;
  return count;
}

/** Lists the distinct values, and each value's index among them. Returns their number, or 0 if that is over `most`. */
function findDistinct(count: u32, most: u32, seed: u64): u32 {
  const mask = u32.MAX_VALUE >> clz<u32>(2 * most + 1);
  const table = buckets.zeroed(4 * (mask + 1));
  const from = values.at;
  const list = distinct.reserve(8 * most);
  const to = indexes.reserve(4 * count + 64);
  let found: u32 = 0;
  for (let row: u32 = 0; row < count; row++) {
    const value = load<u64>(from + 8 * row);
    for (let hash = u32(mix(mix(value ^ seed))); ; hash++) {
      let number = load<u32>(table + 4 * (hash & mask));
      if (number == 0) {
        if (found == most) return 0;
        store<u64>(list + 8 * found, value);
        store<u32>(table + 4 * (hash & mask), (number = ++found));
      }
      store<u32>(to + 4 * row, number - 1);
      if (load<u64>(list + 8 * (number - 1)) == value) break;
    }
  }
  return found;
}

/** In their own place, and padded with zeros to a whole number of eights. */
function packIndexes(count: u32, bits: u32): void {
  const start = indexes.at;
  const padded = (count + 7) & ~7;
  memory.fill(start + 4 * count, 0, 4 * (padded - count));
  let to = start;
  let pending: u64 = 0;
  let pendingBits: u32 = 0;
  for (let row: u32 = 0; row < padded; row++) {
    pending |= u64(load<u32>(start + 4 * row)) << u64(pendingBits);
    pendingBits += bits;
    store<u32>(to, u32(pending));
    const wholeBits = pendingBits & 32;
    to += wholeBits / 8;
    pending >>= u64(wholeBits);
    pendingBits -= wholeBits;
  }
  store<u32>(to, u32(pending));
  result.indexBits = bits;
  result.indexesAt = start;
  result.indexBytes = (padded / 8) * bits;
}

/** By their bytes, as Parquet orders texts. */
function isTextBefore(a: usize, b: usize): bool {
  const shorter = min(load<u32>(a), load<u32>(b));
  for (let at: u32 = 4; at < 4 + shorter; at++)
    if (byteAt(a + at) != byteAt(b + at)) return byteAt(a + at) < byteAt(b + at);
  return load<u32>(a) < load<u32>(b);
}

function isBefore(type: Type, texts: usize, a: u64, b: u64): bool {
  if (type == Type.Double) return reinterpret<f64>(a) < reinterpret<f64>(b);
  return type == Type.Text ? isTextBefore(texts + usize(a), texts + usize(b)) : i64(a) < i64(b);
}

function findBounds(column: Column, list: usize, count: u32): void {
  const type = column.type;
  const texts = column.dictionary.texts.at;
  let least = load<u64>(list);
  let greatest = least;
  for (let at = list, end = list + 8 * count; at < end; at += 8) {
    const value = load<u64>(at);
    if (isBefore(type, texts, value, least)) least = value;
    if (isBefore(type, texts, greatest, value)) greatest = value;
  }
  const base = type == Type.Text ? texts : 0;
  result.least = least + base;
  result.greatest = greatest + base;
}

function writePlain(column: Column, list: usize, count: u32): void {
  let bytes: usize = 0;
  if (column.type == Type.Text) {
    for (let index: u32 = 0; index < count; index++) {
      const text = column.dictionary.texts.at + load<u32>(list + 8 * index);
      const length = usize(4 + load<u32>(text));
      memory.copy(plain.reserve(bytes + length) + bytes, text, length);
      bytes += length;
    }
  } else if (column.type == Type.Boolean) {
    const bits = plain.zeroed((bytes = (count + 7) / 8));
    for (let index: u32 = 0; index < count; index++) {
      store<u8>(bits + index / 8, byteAt(bits + index / 8) | (byteAt(list + 8 * index) << (index % 8)));
    }
  } else if (column.type == Type.Int32) {
    plain.reserve((bytes = 4 * count));
    for (let index: u32 = 0; index < count; index++) store<u32>(plain.at + 4 * index, load<u32>(list + 8 * index));
  } else {
    result.plainAt = list;
    result.plainBytes = 8 * count;
    return;
  }
  result.plainAt = plain.at;
  result.plainBytes = bytes;
}
