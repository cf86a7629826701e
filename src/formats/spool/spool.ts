import { constants, open, truncate } from 'node:fs/promises';
import { literal } from '../../pipeline/quote.js';
import { startOf, type Messages } from '../messages.js';
import { sum } from '../../sum.js';
import { thrift, varint, type Struct } from './thrift.js';

/**
 * Hands columns to DuckDB as a bare Parquet file. They are already in Parquet's encodings, so only headers are written
 * here and no value is looked at: nothing in one message can affect another.
 */

/** One column of a row group. */
export interface Chunk {
  name: string;
  type: keyof typeof TYPES;
  /** In the plain encoding, or with a dictionary as 32-bit indexes into it. A NULL takes no room. */
  values: readonly Uint8Array[];
  dictionary?: { count: number; values: Uint8Array };
  /** For a column that may hold NULL: a bit for each row that has a value, or that all have. */
  present?: Uint8Array | 'all';
}

export interface RowGroup {
  rows: number;
  chunks: Chunk[];
}

const TYPES = { int32: 1, int64: 2, double: 5, bytes: 6, text: 6 };
const MAGIC = Buffer.from('PAR1');
const [PLAIN, RLE, RLE_DICTIONARY] = [0, 3, 8];
const [REQUIRED, OPTIONAL, UTF8, UNCOMPRESSED, DATA_PAGE, DICTIONARY_PAGE] = [0, 1, 0, 0, 0, 2];
/** Small enough that DuckDB's threads share a batch. */
const MESSAGES_PER_GROUP = 8192;

export const bytesOf = (array: ArrayBufferView): Buffer =>
  Buffer.from(array.buffer, array.byteOffset, array.byteLength);
const lengthOf = (parts: readonly Uint8Array[]): number => sum(parts, ({ length }) => length);

/** The messages from `start` up to `end` of each stretch, as they came. */
export function messageChunks(messages: Messages, stretches: { start: number; end: number }[]): Chunk[] {
  const parts = (array: Int32Array | Float64Array): Uint8Array[] =>
    stretches.map(({ start, end }) => bytesOf(array.subarray(start, end)));
  const values = stretches.map(({ start, end }) =>
    messages.values.subarray(startOf(messages, start), startOf(messages, end)),
  );
  return [
    { name: '_partition', type: 'int32', values: parts(messages.partitions) },
    { name: '_offset', type: 'double', values: parts(messages.offsets) },
    { name: '_time_ms', type: 'double', values: parts(messages.timesMs) },
    { name: '_value', type: 'bytes', values },
  ];
}

export function messageGroups(messages: Messages): RowGroup[] {
  return Array.from({ length: Math.ceil(messages.count / MESSAGES_PER_GROUP) }, (_, group) => {
    const start = group * MESSAGES_PER_GROUP;
    const end = Math.min(start + MESSAGES_PER_GROUP, messages.count);
    return { rows: end - start, chunks: messageChunks(messages, [{ start, end }]) };
  });
}

/** The numbered keys of its structs are the field ids of parquet.thrift. */
export class Spool {
  /** Rows appended since the last `finish`. */
  count = 0;
  #schema: Struct[] = [];
  #rowGroups: Struct[] = [];
  #position = 0;

  constructor(private readonly path: string) {}

  /** All groups of a file have the same columns. */
  async append(groups: RowGroup[]): Promise<void> {
    const parts: Uint8Array[] = this.#position === 0 ? [MAGIC] : [];
    let position = this.#position || MAGIC.length;
    for (const { rows, chunks } of groups) {
      const groupStart = position;
      const columns = chunks.map((chunk): Struct => {
        const [dictionary, data] = [dictionaryPage(chunk), dataPage(chunk, rows)];
        const [start, dataStart] = [BigInt(position), BigInt(position + lengthOf(dictionary))];
        for (const part of [...dictionary, ...data]) parts.push(part);
        position = Number(dataStart) + lengthOf(data);
        const size = BigInt(position) - start;
        const about = { 1: TYPES[chunk.type], 2: [PLAIN], 3: [chunk.name], 4: UNCOMPRESSED, 5: BigInt(rows) };
        return { 2: start, 3: { ...about, 6: size, 7: size, 9: dataStart, 11: chunk.dictionary && start } };
      });
      this.#rowGroups.push({ 1: columns, 2: BigInt(position - groupStart), 3: BigInt(rows) });
      this.#schema = [{ 4: 'batch', 5: chunks.length }, ...chunks.map(schemaElement)];
    }
    if (groups.length > 0) await this.#write(parts);
    this.count += sum(groups, ({ rows }) => rows);
  }

  /** Ends the file, and returns the relation that reads it until the next `append`. */
  async finish(): Promise<string> {
    const footer = thrift({ 1: 1, 2: this.#schema, 3: BigInt(this.count), 4: this.#rowGroups });
    await this.#write([footer, bytesOf(Uint32Array.of(footer.length)), MAGIC]);
    await truncate(this.path, this.#position);
    [this.count, this.#rowGroups, this.#position] = [0, [], 0];
    return `read_parquet(${literal(this.path)}, hive_partitioning = false)`;
  }

  async #write(parts: Uint8Array[]): Promise<void> {
    // Not emptied first: writing over pages that are there already is cheaper.
    const file = await open(this.path, constants.O_WRONLY | constants.O_CREAT);
    const { bytesWritten } = await file.writev(parts, this.#position).finally(() => file.close());
    if (bytesWritten < lengthOf(parts))
      throw Object.assign(new Error(`no space left for ${this.path}`), { code: 'ENOSPC' });
    this.#position += bytesWritten;
  }
}

const schemaElement = ({ name, type, present }: Chunk): Struct => ({
  1: TYPES[type],
  3: present ? OPTIONAL : REQUIRED,
  4: name,
  6: type === 'text' ? UTF8 : undefined,
});

function page(type: number, header: Struct, body: Uint8Array[]): Uint8Array[] {
  return [thrift({ 1: type, 2: lengthOf(body), 3: lengthOf(body), ...header }), ...body];
}

function dictionaryPage({ dictionary }: Chunk): Uint8Array[] {
  return dictionary ? page(DICTIONARY_PAGE, { 7: { 1: dictionary.count, 2: PLAIN } }, [dictionary.values]) : [];
}

function dataPage({ values, dictionary, present }: Chunk, rows: number): Uint8Array[] {
  const levels = present === 'all' ? [Buffer.from([...varint(2 * rows), 1])] : present && bitPacked([present], 1);
  const body = [
    ...(levels ? [bytesOf(Uint32Array.of(lengthOf(levels))), ...levels] : []),
    ...(dictionary ? [Buffer.of(32), ...bitPacked(values, 32)] : values),
  ];
  return page(DATA_PAGE, { 5: { 1: rows, 2: dictionary ? RLE_DICTIONARY : PLAIN, 3: RLE, 4: RLE } }, body);
}

/** One run of values that are `bits` wide. It is counted in eights, and padded to a whole one. */
function bitPacked(values: readonly Uint8Array[], bits: number): Uint8Array[] {
  const eights = Math.ceil(lengthOf(values) / bits);
  return [Buffer.from(varint(2 * eights + 1)), ...values, Buffer.alloc(eights * bits - lengthOf(values))];
}
