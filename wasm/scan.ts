/** The scanner's loop over bytes, in AssemblyScript. `src/stream/scan/kernel.ts` says what each export does. */
import { Area } from './bytes';
import { Dictionary } from './dictionary';
import { Field, IfMissing, Type } from './field';
import { learnShape } from './host';
import { Shape, Slot } from './match';

const MAX_SHAPES = 8;
const ABSENT = new Slot();

const fields: Field[] = [];
/** The last to match comes first. */
const shapes: Shape[] = [];
const input = new Area();
const missed = new Area();
/** Of this batch: the messages so far, and those that were taken. */
let seen: usize = 0;
let rows: usize = 0;

export function addField(type: Type, ifMissing: IfMissing, seed: u32): void {
  fields.push(new Field(type, ifMissing, new Dictionary(seed)));
}

export function setRange(field: i32, min: f64, max: f64): void {
  fields[field].min = min;
  fields[field].max = max;
}

export function addShape(start: usize, end: usize): void {
  if (shapes.length < MAX_SHAPES) shapes.push(new Shape());
  promote(shapes.length - 1).restart(start, end);
}

export function addGap(from: usize, to: usize): void {
  shapes[0].addGap(from, to);
}

export function setSlot(field: i32, slot: i32): void {
  shapes[0].fieldSlots[field] = slot < 0 ? ABSENT : shapes[0].slots[slot];
}

export function startBatch(count: usize): void {
  for (let index = 0; index < fields.length; index++) fields[index].clear(count);
  missed.reserve(4 * count);
  seen = rows = 0;
}

export function reserveInput(bytes: usize): usize {
  return input.reserve(bytes);
}

export function scan(count: usize): usize {
  const firstRow = rows;
  let end = input.at + 8 * count;
  for (let index: usize = 0; index < count; index++, seen++) {
    const start = end + 4;
    end = start + load<u32>(end);
    if (match(start, end) && read(load<f64>(input.at + 8 * index))) rows++;
    else store<u32>(missed.at + 4 * (seen - rows), seen);
  }
  // A column at a time, so that the processor can wait for several of a dictionary's entries at once.
  for (let index = 0; index < fields.length; index++) fields[index].pack(firstRow, rows);
  return rows;
}

export function missedAt(): usize {
  return missed.at;
}

export function valueBytes(field: i32): usize {
  return fields[field].byteLength;
}

export function presentAt(field: i32): usize {
  return fields[field].present.at;
}

export function valuesAt(field: i32): usize {
  return fields[field].values.at;
}

export function textsAt(field: i32): usize {
  return fields[field].dictionary.texts.at;
}

export function textBytes(field: i32): usize {
  return fields[field].dictionary.byteLength;
}

export function textCount(field: i32): i32 {
  return fields[field].dictionary.count;
}

/** If the message has a shape, that comes first afterwards. */
function match(start: usize, end: usize): bool {
  for (let index = 0; index < shapes.length; index++) {
    if (!unchecked(shapes[index]).matches(start, end)) continue;
    if (index > 0) promote(index);
    return true;
  }
  return learnShape(start, end) && shapes[0].matches(start, end);
}

function promote(index: i32): Shape {
  const shape = shapes[index];
  for (let at = index; at > 0; at--) shapes[at] = shapes[at - 1];
  shapes[0] = shape;
  return shape;
}

function read(recordTimeMs: f64): bool {
  const slots = unchecked(shapes[0]).fieldSlots;
  for (let index = 0; index < fields.length; index++) {
    if (!unchecked(fields[index]).read(unchecked(slots[index]), rows, recordTimeMs)) return false;
  }
  return true;
}
