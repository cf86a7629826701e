/** What a Parquet file's footer says of its columns. The numbered keys are the field ids of parquet.thrift. */
import { sum } from '../../base/sum.js';
import { boundBytes } from '../../pipeline/bounds.js';
import type { Column, ColumnType } from '../../pipeline/types.js';
import { PLAIN, PLAIN_DICTIONARY, RLE, type ColumnChunk, type ParquetPage } from './pages.js';
import type { Struct } from './thrift.js';

const [BOOLEAN, INT32, INT64, DOUBLE, BYTE_ARRAY] = [0, 1, 2, 5, 6];
const [OPTIONAL, UTF8, TIMESTAMP_MICROS, UNCOMPRESSED, ZSTD] = [1, 0, 10, 0, 6];
/** Longer texts would only bloat the footer. */
const MAX_BOUND_BYTES = 256;

/** The physical type, and both the older and the newer name of its meaning. */
const TYPES: Record<ColumnType, Struct> = {
  text: { 1: BYTE_ARRAY, 6: UTF8, 10: { 1: {} } },
  double: { 1: DOUBLE },
  integer: { 1: INT64 },
  boolean: { 1: BOOLEAN },
  timestamp: { 1: INT64, 6: TIMESTAMP_MICROS, 10: { 8: { 1: true, 2: { 2: {} } } } },
  int32: { 1: INT32 },
  binary: { 1: BYTE_ARRAY },
};

export function columnChunk(
  chunk: ColumnChunk,
  pages: ParquetPage[],
  place: { start: number; rows: number; isCompressed: boolean },
): Struct {
  const { start, rows, isCompressed } = place;
  return {
    2: BigInt(start),
    3: {
      1: TYPES[chunk.type][1],
      2: [chunk.dictionary ? PLAIN_DICTIONARY : PLAIN, RLE],
      3: [chunk.name],
      4: isCompressed ? ZSTD : UNCOMPRESSED,
      5: BigInt(rows),
      6: BigInt(sum(pages, ({ uncompressedBytes }) => uncompressedBytes)),
      7: BigInt(sum(pages, ({ bytes }) => bytes)),
      9: BigInt(start + (chunk.dictionary ? pages[0]!.bytes : 0)),
      11: chunk.dictionary && BigInt(start),
      12: statistics(chunk),
    },
  };
}

function statistics({ type, nulls, bounds }: ColumnChunk): Struct | undefined {
  if (nulls === undefined) return undefined;
  const bytes = bounds ? [boundBytes(type, bounds[0], 'min'), boundBytes(type, bounds[1], 'max')] : [];
  const [min, max] = bytes.every(({ length }) => length <= MAX_BOUND_BYTES) ? bytes : [];
  return { 3: BigInt(nulls), 5: max, 6: min };
}

export function footer(columns: Column[], rowGroups: Struct[], rows: number, ids?: Record<string, number>): Struct {
  const elements = columns.map(({ name, type }) => ({ ...TYPES[type], 3: OPTIONAL, 4: name, 9: ids?.[name] }));
  // Readers trust the bounds of a column only if it says that they are in its type's order.
  const orders = columns.map(() => ({ 1: {} }));
  return {
    1: 1,
    2: [{ 4: 'schema', 5: columns.length }, ...elements],
    3: BigInt(rows),
    4: rowGroups,
    6: 'fleetlake version 1',
    7: orders,
  };
}
