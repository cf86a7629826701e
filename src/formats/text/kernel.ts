import { lazy } from '../../base/lazy.js';
import { wasmModule } from '../wasm.js';

interface Global {
  value: number;
}

/** What `wasm/lines.ts` exports, where each is described. Places are addresses in `memory`. */
interface Routines {
  memory: { buffer: ArrayBuffer; grow(pages: number): number };
  expectObjects(): void;
  expectRows(lastByte: number): void;
  avoidRow(length: number, firstByte: number): void;
  copyRun(
    start: number,
    end: number,
    line: number,
    values: number,
    output: number,
    offsets: number,
    starts: number,
  ): number;
  runLines: Global;
  runOutput: Global;
  countRows(start: number, end: number, delimiter: number, roles: number, width: number, known: number): void;
  countsAt: Global;
  rowsCounted: Global;
  hasQuotedCommaNumber(start: number, end: number): number;
  hasSlashInNumber(start: number, end: number): number;
  findDate(start: number, end: number, key: number, length: number, wanted: number): number;
  countWide(start: number, end: number): number;
}

const PAGE_BYTES = 64 * 1024;
/** The module's own data lies below this address. */
export const FREE_AT = PAGE_BYTES;
/** The routines read and write this far past an end. */
export const SLACK_BYTES = 64;

const instantiate = wasmModule<Routines>('lines');

/** The vector routines for text files, with a memory of their own. */
export class TextKernel {
  readonly routines = instantiate();
  /** Replaced when it grows, which empties every view of the old one. */
  memory = Buffer.from(this.routines.memory.buffer);

  /** Makes the addresses below `end` usable. Pages that are never written cost nothing. */
  reserve(end: number): void {
    const lackingBytes = end + SLACK_BYTES - this.memory.length;
    if (lackingBytes <= 0) return;
    this.routines.memory.grow(Math.ceil(lackingBytes / PAGE_BYTES));
    this.memory = Buffer.from(this.routines.memory.buffer);
  }

  /** Copies `bytes` to the address `start`, and returns where they end. */
  place(bytes: Uint8Array, start = FREE_AT): number {
    this.reserve(start + bytes.length);
    this.memory.set(bytes, start);
    return start + bytes.length;
  }
}

/** For work that is done with the memory before it awaits anything. */
export const sharedKernel = lazy(() => new TextKernel());
