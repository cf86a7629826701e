/** Parquet's pages. The numbered keys of the structs are the field ids of parquet.thrift. */
import { sum } from '../../base/sum.js';
import type { Column, ColumnSummary } from '../../pipeline/types.js';
import { thrift, varint, type Struct } from './thrift.js';

/** One column of a row group, already in Parquet's encodings. */
export interface ColumnChunk extends Column, Partial<Pick<ColumnSummary, 'nulls' | 'bounds'>> {
  /** Plain, or bit-packed indexes into the dictionary. A NULL takes no room. With none, every row has the first entry. */
  values: readonly Uint8Array[];
  dictionary?: { count: number; values: Uint8Array; indexBits: number };
  /** A bit for each row that has a value, unless all have. */
  present?: Uint8Array;
}

export interface RowGroup {
  rows: number;
  chunks: ColumnChunk[];
}

/** Takes one call at a time. */
export type Compress = (parts: readonly Uint8Array[]) => Promise<Buffer>;

export interface ParquetPage {
  parts: Uint8Array[];
  bytes: number;
  uncompressedBytes: number;
}

export const [PLAIN, PLAIN_DICTIONARY, RLE] = [0, 2, 3];
const [DATA_PAGE, DICTIONARY_PAGE] = [0, 2];

export const bytesOf = (array: ArrayBufferView): Buffer =>
  Buffer.from(array.buffer, array.byteOffset, array.byteLength);
/** As `set`, which goes byte by byte if either side is shared between threads. */
export function copyBytes(from: Uint8Array, to: Buffer, at = 0): void {
  if (from.length > 0) to.fill(from, at, at + from.length);
}

export const lengthOf = (parts: readonly Uint8Array[]): number => sum(parts, ({ length }) => length);

/** A column in which every row has this value, given in the plain encoding. */
export function constantChunk(column: Column, plain: Uint8Array): ColumnChunk {
  return { ...column, values: [], dictionary: { count: 1, values: plain, indexBits: 1 } };
}

/** Its dictionary page, if it has one, and one data page of version 1, which every reader knows. */
export async function pagesOf(
  { values, dictionary, present }: ColumnChunk,
  rows: number,
  compress?: Compress,
): Promise<ParquetPage[]> {
  const page = async (type: number, header: Struct, body: readonly Uint8Array[]): Promise<ParquetPage> => {
    const stored = compress ? [await compress(body)] : body;
    const head = thrift({ 1: type, 2: lengthOf(body), 3: lengthOf(stored), ...header });
    return {
      parts: [head, ...stored],
      bytes: head.length + lengthOf(stored),
      uncompressedBytes: head.length + lengthOf(body),
    };
  };
  const levels = present ? packedRun([present], 1) : repeatedRun(rows, 1);
  const head = [bytesOf(Uint32Array.of(lengthOf(levels))), ...levels];
  const dataHeader = { 5: { 1: rows, 2: dictionary ? PLAIN_DICTIONARY : PLAIN, 3: RLE, 4: RLE } };
  if (!dictionary) return [await page(DATA_PAGE, dataHeader, [...head, ...values])];
  const indexes = values.length > 0 ? packedRun(values, dictionary.indexBits) : repeatedRun(rows, 0);
  return [
    await page(DICTIONARY_PAGE, { 7: { 1: dictionary.count, 2: PLAIN_DICTIONARY } }, [dictionary.values]),
    await page(DATA_PAGE, dataHeader, [...head, Buffer.of(dictionary.indexBits), ...indexes]),
  ];
}

/** Of values that are `bits` wide, and whose number is a multiple of eight. */
const packedRun = (values: readonly Uint8Array[], bits: number): Uint8Array[] => [
  Buffer.from(varint((2 * lengthOf(values)) / bits + 1)),
  ...values,
];

const repeatedRun = (count: number, bit: 0 | 1): Uint8Array[] => [Buffer.from([...varint(2 * count), bit])];
