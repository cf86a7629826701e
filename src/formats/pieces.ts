import { MessageBuffer, startOf, type Messages } from './messages.js';
import { MAX_MESSAGE_BYTES } from './batch.js';

/** Some consecutive records of a file. Its memory may be reused once the next piece is asked for. */
export interface Piece {
  /** An empty message stands for a record that is too large. */
  messages: Messages;
  /** How much of the file lies behind it, from 0 to 1. */
  fraction: number;
  /** The file ends with this piece's only record and no line ending, so a writer may yet add to the record. */
  unfinished?: boolean;
}

/** Reports the record at `data[start, end)`. */
export type Emit = (offset: number, start: number, end: number, unfinished?: boolean) => void;

/**
 * Lines that a splitter would emit as they stand, and that are quick to tell. `objects` run from `{` to `}`. `rows` have
 * a figure, leave no quote open and are none of `except`.
 */
export type PlainLines = { shape: 'objects' } | { shape: 'rows'; delimiter: Buffer; except: Buffer[] };

/** Emits the plain lines from `start` on, the first as `line`. Says how many they are, and where the next starts. */
export type EmitRun = (plain: PlainLines, line: number, start: number) => { lines: number; next: number };

/**
 * Emits the records that are complete in `data`, and returns how many bytes it is done with. The rest comes again with
 * more after it. At the end of the input comes a `final` call, which leaves nothing over. `emitRun` is only quicker.
 */
export type Splitter = (data: Buffer, final: boolean, emit: Emit, emitRun?: EmitRun) => number;

/** JSON texts as a piece, numbered from `firstOffset`. */
export function pieceOf(records: string[], firstOffset: number, fraction: number): Piece {
  const buffer = new MessageBuffer();
  records.forEach((record, index) => {
    buffer.add(0, firstOffset + index, NaN, Buffer.byteLength(record) > MAX_MESSAGE_BYTES ? '' : record);
  });
  return { messages: buffer.take(), fraction };
}

/** Alike for all messages of all files, and never written. */
let constant = { partitions: new Int32Array(0), timesMs: new Float64Array(0) };

export function fileMessages(offsets: Float64Array, starts: Uint32Array, values: Buffer): Messages {
  const count = offsets.length;
  if (count > constant.partitions.length) {
    constant = { partitions: new Int32Array(2 * count), timesMs: new Float64Array(2 * count).fill(NaN) };
  }
  const { partitions, timesMs } = constant;
  return {
    count,
    partitions: partitions.subarray(0, count),
    offsets,
    timesMs: timesMs.subarray(0, count),
    values,
    starts,
  };
}

/** Messages `from` up to `to`, in the same memory. */
export function slice(messages: Messages, from: number, to: number): Messages {
  if (from === 0 && to === messages.count) return messages;
  const base = startOf(messages, from);
  return fileMessages(
    messages.offsets.subarray(from, to),
    messages.starts.subarray(from, to).map((start) => start - base),
    messages.values.subarray(base, startOf(messages, to)),
  );
}
