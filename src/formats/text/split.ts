import { MAX_MESSAGE_BYTES } from '../batch.js';
import { LENGTH_BYTES, type Messages } from '../messages.js';
import { fileMessages, slice, type Emit, type EmitRun, type Piece, type PlainLines, type Splitter } from '../pieces.js';
import { FREE_AT, SLACK_BYTES, TextKernel } from './kernel.js';

/** Waiting records above this size are scanned again only once they have doubled, which keeps the work linear. */
const RESCAN_BYTES = 256 * 1024;
/** Memory that has grown beyond this is not kept for the next file. */
const KEPT_INPUT_BYTES = 2 * 1024 * 1024;

/** Making one costs more than splitting a small file. */
let spare: SplitMemory | undefined;

export async function* splitIntoPieces(
  chunks: AsyncIterable<Buffer>,
  split: Splitter,
  fraction: () => number,
): AsyncGenerator<Piece> {
  const memory = spare ?? new SplitMemory();
  spare = undefined;
  let scannedBytes = 0;

  function piecesOf(final: boolean): Piece[] {
    const { messages, unfinished } = memory.split(split, final);
    scannedBytes = memory.waitingBytes;
    const finished = messages.count - Number(unfinished);
    const pieces: Piece[] = finished > 0 ? [{ messages: slice(messages, 0, finished), fraction: fraction() }] : [];
    if (unfinished)
      pieces.push({ messages: slice(messages, finished, messages.count), fraction: fraction(), unfinished });
    return pieces;
  }

  try {
    for await (const chunk of chunks) {
      memory.append(chunk);
      if (scannedBytes >= RESCAN_BYTES && memory.waitingBytes < 2 * scannedBytes) continue;
      for (const piece of piecesOf(false)) yield piece;
    }
    for (const piece of piecesOf(true)) yield piece;
  } finally {
    memory.waitingBytes = 0;
    if (memory.capacity <= KEPT_INPUT_BYTES) spare = memory;
  }
}

/** The input that waits to be split, then the records' offsets, starts and values, all in one kernel's memory. */
class SplitMemory {
  waitingBytes = 0;
  /** Of the input. At worst each byte is a record, and gains a length. */
  capacity = 0;
  readonly #kernel = new TextKernel();
  #offsets = new Float64Array(0);
  #starts = new Uint32Array(0);
  #valuesAt = 0;
  #outputAt = 0;
  #count = 0;
  #unfinished = false;
  #plain?: PlainLines;

  constructor() {
    this.#grow(RESCAN_BYTES);
  }

  append(chunk: Buffer): void {
    if (this.waitingBytes + chunk.length > this.capacity) this.#grow(this.waitingBytes + chunk.length);
    this.#kernel.memory.set(chunk, FREE_AT + this.waitingBytes);
    this.waitingBytes += chunk.length;
  }

  /** The result holds until the next call of either method. */
  split(split: Splitter, final: boolean): { messages: Messages; unfinished: boolean } {
    const { memory } = this.#kernel;
    this.#count = 0;
    this.#outputAt = this.#valuesAt;
    this.#unfinished = false;
    const end = FREE_AT + this.waitingBytes;
    const doneBytes = split(memory.subarray(FREE_AT, end), final, this.#emit, this.#emitRun);
    memory.copyWithin(FREE_AT, FREE_AT + doneBytes, end);
    this.waitingBytes -= doneBytes;
    const values = memory.subarray(this.#valuesAt, this.#outputAt);
    const messages = fileMessages(
      this.#offsets.subarray(0, this.#count),
      this.#starts.subarray(0, this.#count),
      values,
    );
    return { messages, unfinished: this.#unfinished };
  }

  readonly #emit: Emit = (offset, start, end, unfinished = false) => {
    const { memory } = this.#kernel;
    const length = end - start > MAX_MESSAGE_BYTES ? 0 : end - start;
    memory.writeUInt32LE(length, this.#outputAt);
    memory.copyWithin(this.#outputAt + LENGTH_BYTES, FREE_AT + start, FREE_AT + start + length);
    this.#offsets[this.#count] = offset;
    this.#starts[this.#count++] = this.#outputAt - this.#valuesAt;
    this.#outputAt += LENGTH_BYTES + length;
    this.#unfinished = unfinished && length > 0;
  };

  readonly #emitRun: EmitRun = (plain, line, start) => {
    const { routines } = this.#kernel;
    if (plain !== this.#plain) this.#expect(plain);
    const next = routines.copyRun(
      FREE_AT + start,
      FREE_AT + this.waitingBytes,
      line,
      this.#valuesAt,
      this.#outputAt,
      this.#offsets.byteOffset + this.#count * this.#offsets.BYTES_PER_ELEMENT,
      this.#starts.byteOffset + this.#count * this.#starts.BYTES_PER_ELEMENT,
    );
    if (next === FREE_AT + start) return { lines: 0, next: start };
    const lines = routines.runLines.value;
    this.#count += lines;
    this.#outputAt = routines.runOutput.value;
    return { lines, next: next - FREE_AT };
  };

  #expect(plain: PlainLines): void {
    const { routines } = this.#kernel;
    this.#plain = plain;
    if (plain.shape === 'objects') return routines.expectObjects();
    routines.expectRows(plain.delimiter.at(-1) ?? 0);
    for (const line of plain.except) routines.avoidRow(line.length, line[0] ?? 0);
  }

  #grow(inputBytes: number): void {
    const capacity = (this.capacity = SLACK_BYTES * Math.ceil((inputBytes * 1.25) / SLACK_BYTES));
    const offsetsAt = FREE_AT + capacity + SLACK_BYTES;
    const startsAt = offsetsAt + capacity * Float64Array.BYTES_PER_ELEMENT;
    this.#valuesAt = startsAt + capacity * Uint32Array.BYTES_PER_ELEMENT;
    this.#kernel.reserve(this.#valuesAt + capacity * (1 + LENGTH_BYTES));
    this.#offsets = new Float64Array(this.#kernel.memory.buffer, offsetsAt, capacity);
    this.#starts = new Uint32Array(this.#kernel.memory.buffer, startsAt, capacity);
  }
}
