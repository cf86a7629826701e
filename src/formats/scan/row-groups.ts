/** The scanner's rows as Parquet row groups. */
import { DAY_MS } from '../../pipeline/duration.js';
import type { ColumnSummary } from '../../pipeline/types.js';
import type { ColumnChunk, RowGroup } from '../spool/pages.js';
import type { Scratch } from '../spool/scratch.js';
import type { ScannedType } from './kernel.js';
import type { Scanner } from './scanner.js';

const DAY_US = DAY_MS * 1000;

export function allRows({ rows }: Scanner): Uint32Array {
  const numbers = new Uint32Array(rows);
  for (let row = 0; row < rows; row++) numbers[row] = row;
  return numbers;
}

/** The rows of each UTC day, unless there are more than `maxDays`. */
export function rowsByDay(scanner: Scanner, maxDays: number): Uint32Array[] | undefined {
  const { kernel, rows } = scanner;
  // Halves of 64-bit integers, which are cheaper to read than a bigint.
  const halves = new Uint32Array(kernel.memory.buffer, kernel.valuesAt(scanner.eventTimeColumn), 2 * rows);
  const dayOf = (row: number): number => Math.floor((halves[2 * row + 1]! * 2 ** 32 + halves[2 * row]!) / DAY_US);
  const days = new Map<number, { count: number; rows: Uint32Array }>();
  for (let start = 0, end = 0; start < rows; start = end) {
    const number = dayOf(start);
    if (!days.has(number) && days.set(number, { count: 0, rows: new Uint32Array(rows - start) }).size > maxDays)
      return undefined;
    const day = days.get(number)!;
    for (; end < rows && dayOf(end) === number; end++) day.rows[day.count++] = end;
  }
  return [...days.values()].map((day) => day.rows.subarray(0, day.count));
}

/** These `rows` of the columns that are `wanted`. Their values are copied to `scratch`. */
export function rowGroupOf(
  scanner: Scanner,
  rows: Uint32Array,
  wanted: (name: string) => boolean,
  scratch: Scratch,
): RowGroup {
  const { kernel } = scanner;
  const rowsAt = kernel.reserveRows(rows.length);
  new Uint32Array(kernel.memory.buffer, rowsAt, rows.length).set(rows);
  const chunks = scanner.columns.flatMap((column, index) => {
    if (!wanted(column.name)) return [];
    const at = kernel.encodeColumn(index, rowsAt, rows.length);
    return chunkAt(scanner.bytes(), at, column, rows.length, scratch);
  });
  return { rows: rows.length, chunks };
}

/** Reads the class `Encoded` of `wasm/scan/encode.ts`. */
function chunkAt(
  memory: Buffer,
  at: number,
  column: { name: string; type: ScannedType },
  rows: number,
  scratch: Scratch,
): ColumnChunk {
  const [
    nulls = 0,
    presentAt = 0,
    plainAt = 0,
    plainBytes = 0,
    plainCount = 0,
    bits = 0,
    indexesAt = 0,
    indexBytes = 0,
  ] = new Uint32Array(memory.buffer, at + 16, 8);
  const copy = (start: number, length: number): Buffer => scratch.copy([memory.subarray(start, start + length)]);
  const plain = copy(plainAt, plainBytes);
  return {
    ...column,
    nulls,
    present: nulls > 0 ? copy(presentAt, Math.ceil(rows / 8)) : undefined,
    bounds: nulls < rows ? [valueAt(memory, at, column.type), valueAt(memory, at + 8, column.type)] : undefined,
    ...(bits === 0
      ? { values: [plain] }
      : { values: [copy(indexesAt, indexBytes)], dictionary: { count: plainCount, values: plain, indexBits: bits } }),
  };
}

function valueAt(memory: Buffer, at: number, type: ScannedType): NonNullable<ColumnSummary['bounds']>[0] {
  if (type === 'double') return memory.readDoubleLE(at);
  if (type !== 'text') return memory.readBigInt64LE(at);
  const start = memory.readUInt32LE(at) + 4;
  return memory.toString('utf8', start, start + memory.readUInt32LE(start - 4));
}
