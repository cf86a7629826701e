/** The scanner's loop over bytes, in AssemblyScript. `src/formats/scan/kernel.ts` says what each export does. */
import { Area, byteAt } from './scan/bytes';
import { Column, Type } from './scan/column';
import { readCsv, setTable } from './scan/csv';
import { Dictionary } from './scan/dictionary';
import { encode, Encoded } from './scan/encode';
import { Field, IfMissing } from './scan/field';
import { forgetGaps } from './scan/json/gaps';
import { makeNodes } from './scan/json/nodes';
import { readJson } from './scan/json/read';
import { reserveDepth } from './scan/json/values';
import { clearScratch, nextMessage, slotAt } from './scan/slot';

export { makeSlots } from './scan/slot';
export { setNode } from './scan/json/nodes';

enum Reader {
  Json,
  Csv,
}

const columns: Column[] = [];
const fields: Field[] = [];
const input = new Area();
const selection = new Area();
let seed: u64 = 0;
let reader = Reader.Json;
let rows: usize = 0;

export function addColumn(type: Type, capacity: usize, hashSeed: u32): i32 {
  seed = hashSeed;
  return columns.push(new Column(type, capacity, new Dictionary(seed))) - 1;
}

export function addField(column: i32, ifMissing: IfMissing, hasFormat: bool): void {
  fields.push(new Field(columns[column], ifMissing, hasFormat));
}

export function setRange(field: i32, min: f64, max: f64): void {
  fields[field].min = min;
  fields[field].max = max;
}

export function setSlot(field: i32, slot: i32, decimalMark: u32): void {
  fields[field].slot = slotAt(slot);
  fields[field].decimalMark = decimalMark;
}

export function reservePatterns(field: i32, bytes: usize): usize {
  return fields[field].reservePatterns(bytes);
}

export function useJson(nodeCount: usize): void {
  reader = Reader.Json;
  makeNodes(nodeCount);
  forgetGaps();
}

export function useCsv(delimiter: u32, leastCells: i32, mostCells: i32): void {
  reader = Reader.Csv;
  setTable(delimiter, leastCells, mostCells);
}

export function clear(): void {
  for (let index = 0; index < columns.length; index++) columns[index].clear();
  rows = 0;
}

export function reserveInput(bytes: usize): usize {
  reserveDepth(bytes);
  return input.reserve(bytes);
}

export function scan(timesMs: usize, values: usize, count: usize, bytes: usize): usize {
  clearScratch(bytes);
  let end = values;
  let taken: usize = 0;
  for (; taken < count; taken++, rows++) {
    const start = end + 4;
    end = start + load<u32>(end);
    // For the while, a zero stands in the place of the next message's length. No reader goes past one.
    const following = byteAt(end);
    store<u8>(end, 0);
    const isTaken = read(start, end, load<f64>(timesMs + 8 * taken));
    store<u8>(end, following);
    if (!isTaken) break;
  }
  for (let index = 0; index < fields.length && taken > 0; index++) {
    const column = fields[index].column;
    if (column.type == Type.Text) column.keepTexts(rows - taken, rows);
  }
  return taken;
}

function read(start: usize, end: usize, recordTimeMs: f64): bool {
  nextMessage();
  if (!(reader == Reader.Json ? readJson(start, end) : readCsv(start, end))) return false;
  const first = fields.dataStart;
  for (let at = first, last = first + 4 * fields.length; at < last; at += 4) {
    if (!load<Field>(at).read(rows, recordTimeMs)) return false;
  }
  return true;
}

export function setPlaces(
  count: usize,
  source: usize,
  sourceBytes: usize,
  partitions: usize,
  offsets: usize,
  firstArrival: usize,
): void {
  const dictionary = columns[fields.length].dictionary;
  const sourcePlace = dictionary.placeOf(source, sourceBytes, dictionary.hashOf(source, sourceBytes));
  const first = (rows - count) * 8;
  const sourceTo = columns[fields.length].values + first;
  const partitionTo = columns[fields.length + 1].values + first;
  const offsetTo = columns[fields.length + 2].values + first;
  const arrivalTo = columns[fields.length + 3].values + first;
  for (let index: usize = 0; index < count; index++) {
    store<u64>(sourceTo + 8 * index, sourcePlace);
    store<i64>(partitionTo + 8 * index, load<i32>(partitions + 4 * index));
    store<i64>(offsetTo + 8 * index, i64(load<f64>(offsets + 8 * index)));
    store<u64>(arrivalTo + 8 * index, firstArrival + index);
  }
}

export function textBytes(): usize {
  let bytes: usize = 0;
  for (let index = 0; index < columns.length; index++) bytes += columns[index].textBytes;
  return bytes;
}

export function valuesAt(column: i32): usize {
  return columns[column].values;
}

export function reserveRows(count: usize): usize {
  return selection.reserve(4 * count);
}

export function encodeColumn(column: i32, rowsAt: usize, count: u32): Encoded {
  return encode(columns[column], rowsAt, count, seed);
}
