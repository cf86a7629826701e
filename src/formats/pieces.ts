import { LENGTH_BYTES, MessageBuffer, startOf, type Messages } from './messages.js';
import { MAX_MESSAGE_BYTES } from './batch.js';

/** Some consecutive records of a file. The memory of its values may be reused once the next piece is asked for. */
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
 * Emits the records that are complete in `data`, and returns how many bytes it is done with. The rest comes again with
 * more after it. At the end of the input comes a `final` call, which leaves nothing over.
 */
export type Splitter = (data: Buffer, final: boolean, emit: Emit) => number;

/** Waiting records above this size are scanned again only once they have doubled, which keeps the work linear. */
const RESCAN_BYTES = 256 * 1024;

export async function* splitIntoPieces(
  chunks: AsyncIterable<Buffer>,
  split: Splitter,
  fraction: () => number,
): AsyncGenerator<Piece> {
  // Input, then output. Within one buffer `copyWithin` moves a record with no allocation, which is most of our speed.
  let memory = Buffer.alloc(0);
  let waitingBytes = 0;
  let scannedBytes = 0;
  let view = new DataView(memory.buffer);
  let offsets = new Float64Array(0);
  let starts = new Uint32Array(0);
  let count = 0;
  let valuesBytes = 0;
  let unfinished = false;

  const emit: Emit = (offset, start, end, isUnfinished = false) => {
    const length = end - start > MAX_MESSAGE_BYTES ? 0 : end - start;
    const at = waitingBytes + valuesBytes;
    view.setUint32(at, length, true);
    memory.copyWithin(at + LENGTH_BYTES, start, start + length);
    offsets[count] = offset;
    starts[count++] = valuesBytes;
    valuesBytes += LENGTH_BYTES + length;
    unfinished = isUnfinished && length > 0;
  };

  function* run(final: boolean): Generator<Piece> {
    [count, valuesBytes, unfinished] = [0, 0, false];
    const doneBytes = split(memory.subarray(0, waitingBytes), final, emit);
    const values = memory.subarray(waitingBytes, waitingBytes + valuesBytes);
    const messages = fileMessages(offsets.slice(0, count), starts.slice(0, count), values);
    const finished = messages.count - Number(unfinished);
    if (finished > 0) yield { messages: slice(messages, 0, finished), fraction: fraction() };
    if (unfinished) yield { messages: slice(messages, finished, messages.count), fraction: fraction(), unfinished };
    memory.copyWithin(0, doneBytes, waitingBytes);
    waitingBytes -= doneBytes;
    scannedBytes = waitingBytes;
  }

  for await (const chunk of chunks) {
    // At worst each byte is a record, and gains a length. Pages that are never written cost nothing.
    if (waitingBytes + chunk.length > offsets.length) {
      const capacity = Math.ceil((waitingBytes + chunk.length) * 1.25);
      const larger = Buffer.allocUnsafeSlow(capacity * (2 + LENGTH_BYTES));
      memory.copy(larger, 0, 0, waitingBytes);
      memory = larger;
      view = new DataView(memory.buffer);
      offsets = new Float64Array(capacity);
      starts = new Uint32Array(capacity);
    }
    waitingBytes += chunk.copy(memory, waitingBytes);
    if (scannedBytes < RESCAN_BYTES || waitingBytes >= 2 * scannedBytes) yield* run(false);
  }
  yield* run(true);
}

/** JSON texts as a piece, numbered from `firstOffset`. */
export function pieceOf(records: string[], firstOffset: number, fraction: number): Piece {
  const buffer = new MessageBuffer();
  records.forEach((record, index) => {
    buffer.add(0, firstOffset + index, NaN, Buffer.byteLength(record) > MAX_MESSAGE_BYTES ? '' : record);
  });
  return { messages: buffer.take(), fraction };
}

export function fileMessages(offsets: Float64Array, starts: Uint32Array, values: Buffer): Messages {
  const count = offsets.length;
  return {
    count,
    partitions: new Int32Array(count),
    offsets,
    timesMs: new Float64Array(count).fill(NaN),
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
