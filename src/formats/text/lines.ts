import { MAX_MESSAGE_BYTES } from '../batch.js';
import type { Emit, PlainLines, Splitter } from '../pieces.js';

export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;

/** Finds the next `byte` in `data`, or else its length. Asked in rising order, it searches each stretch once. */
export function finder(data: Buffer, byte: number): (from: number) => number {
  let searchedFrom = 0;
  let found = -1;
  return (from) => {
    if (from > found || from < searchedFrom) {
      searchedFrom = from;
      found = data.indexOf(byte, from);
      if (found < 0) found = data.length;
    }
    return found;
  };
}

/** The lines of some bytes. A line ends with LF, CRLF or CR. */
export interface Lines {
  data: Buffer;
  /** No more bytes will follow. */
  final: boolean;
  /** Where the line that holds `from` ends, before its line ending; the length of `data` if it has none. */
  endOf(from: number): number;
  /** Where the line after the one that ends at `end` starts. */
  after(end: number): number;
}

/**
 * Takes the record that starts with the line at `[start, end)`: emits it unless it is filler, and returns where its last
 * line ends. Returns undefined to wait for more bytes.
 */
export type TakeRecord = (line: number, start: number, end: number) => number | undefined;

/** Splits a format whose records start and end with lines. From `firstLine` on, `plain` lines need not reach `reader`. */
export function lineSplitter(
  plain: PlainLines,
  firstLine: number,
  reader: (lines: Lines, emit: Emit) => TakeRecord,
): Splitter {
  let line = 1;
  let afterCr = false;
  let inHugeLine = false;
  return (data, final, emit, emitRun) => {
    const nextLf = finder(data, LF);
    const nextCr = finder(data, CR);
    const endOf = (from: number): number => Math.min(nextLf(from), nextCr(from));
    const after = (end: number): number => end + (data[end] === CR && data[end + 1] === LF ? 2 : 1);
    const take = reader({ data, final, endOf, after }, emit);
    let start = afterCr && data[0] === LF ? 1 : 0;
    while (start < data.length) {
      if (emitRun && line >= firstLine && !inHugeLine) {
        const run = emitRun(plain, line, start);
        line += run.lines;
        start = run.next;
        if (start === data.length) break;
      }
      let end = endOf(start);
      if (end === data.length && !final) {
        if (!inHugeLine && end - start <= MAX_MESSAGE_BYTES) break;
        // Reported once and then dropped as it comes, so that memory stays bounded.
        if (!inHugeLine) emit(line, start, end);
        inHugeLine = true;
        start = end;
        break;
      }
      const recordEnd = inHugeLine ? end : take(line, start + markLength(data, start), end);
      if (recordEnd === undefined) break;
      inHugeLine = false;
      for (line++; end < recordEnd; line++) end = endOf(after(end));
      start = Math.min(after(end), data.length);
    }
    if (start > 0) afterCr = start === data.length && data[start - 1] === CR;
    return start;
  };
}

/** Of a UTF-8 byte-order mark at `at`. Files that were joined together have them in the middle too. */
export function markLength(data: Buffer, at: number): number {
  return data[at] === 0xef && data[at + 1] === 0xbb && data[at + 2] === 0xbf ? 3 : 0;
}
