import { FleetlakeError } from '../../base/errors.js';
import { MAX_MESSAGE_BYTES } from '../batch.js';
import type { Splitter } from '../pieces.js';
import { CR, finder, LF, lineSplitter, markLength, QUOTE, SPACE } from '../text/lines.js';

const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = [0x7b, 0x7d, 0x5b, 0x5d];
const [COMMA, COLON, BACKSLASH, SLASH, HASH, BACKTICK] = [0x2c, 0x3a, 0x5c, 0x2f, 0x23, 0x60];

/** One value a line. Nothing inside a line is looked at, so a damaged line cannot harm the next. */
export function jsonLinesSplitter(): Splitter {
  return lineSplitter({ shape: 'objects' }, 1, ({ data }, emit) => (line, from, to) => {
    let start = from;
    let end = to;
    while (start < end && (data[start] ?? 0) <= SPACE) start++;
    while (start < end && ((data[end - 1] ?? 0) <= SPACE || data[end - 1] === COMMA)) end--;
    if (start < end && !isComment(data, start)) emit(line, start, end, to === data.length);
    return to;
  });
}

/**
 * Values in any layout: the elements of arrays, and objects that follow one another. Elements are numbered, and other
 * values have their line. Records are slices of the input, so numbers keep every digit.
 */
export function jsonValuesSplitter(name: string): Splitter {
  let line = 1;
  let column = 0;
  let afterCr = false;
  let offset = 0;
  let inArray = false;
  let inComment = false;

  return (data, final, emit) => {
    let at = 0;
    const nextLf = finder(data, LF);
    const nextCr = finder(data, CR);
    const advanceTo = (end: number): void => {
      for (let ending; (ending = Math.min(nextLf(at), nextCr(at))) < end; at = ending + 1) {
        if (data[ending] === CR || !afterCr || ending > at) line++;
        afterCr = data[ending] === CR;
        column = 0;
      }
      if (end > at) afterCr = false;
      column += end - at;
      at = end;
    };
    while (at < data.length) {
      const byte = data[at] ?? 0;
      // A comment or a byte-order mark is told by its first three bytes.
      if (!final && at + 3 > data.length && (byte === SLASH || byte === BACKTICK || byte === 0xef)) break;
      inComment = byte !== LF && byte !== CR && (inComment || isComment(data, at));
      if (inComment || byte <= SPACE || byte === COMMA) {
        advanceTo(at + 1);
      } else if (byte === (inArray ? CLOSE_ARRAY : OPEN_ARRAY)) {
        inArray = !inArray;
        advanceTo(at + 1);
      } else if (markLength(data, at) > 0) {
        at += markLength(data, at);
      } else {
        const end = valueEnd(data, at, column);
        if ((end ?? data.length) - at > MAX_MESSAGE_BYTES) throw tooLarge(name, line);
        if (end === undefined && !final) break;
        let last = end ?? data.length;
        while ((data[last - 1] ?? 0) <= SPACE) last--;
        offset = inArray ? offset + 1 : Math.max(line, offset + 1);
        emit(offset, at, last, end === undefined);
        advanceTo(last);
      }
    }
    return at;
  };
}

function isComment(data: Buffer, at: number): boolean {
  const byte = data[at];
  if (byte === SLASH) return data[at + 1] === SLASH;
  return byte === HASH || (byte === BACKTICK && data[at + 1] === BACKTICK && data[at + 2] === BACKTICK);
}

/**
 * Where the value that starts at `start`, in `column` of its line, ends; undefined if `data` ends first. A value that
 * was never closed ends where the next record plainly starts: at a `{` that JSON does not allow there, and that either
 * follows a comma at the top level or is indented no deeper than this value.
 */
function valueEnd(data: Buffer, start: number, column: number): number | undefined {
  const open: number[] = [];
  let previous = 0;
  let previousAt = start;
  let lineStart = -1;
  for (let at = start; at < data.length; at++) {
    const byte = data[at] ?? 0;
    if (byte <= SPACE) {
      if (byte !== LF && byte !== CR) continue;
      if (open.length === 0) return at;
      lineStart = at + 1;
      continue;
    }
    if (byte === QUOTE) {
      at = stringEnd(data, at);
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      if (byte === OPEN_OBJECT && open.length > 0 && previous !== COLON) {
        const isElement = open.at(-1) === OPEN_ARRAY && (previous === COMMA || previous === OPEN_ARRAY);
        const isOutdented = lineStart > previousAt && at - lineStart <= column;
        if (!isElement && (isOutdented || (open.length === 1 && previous === COMMA))) return at;
      }
      open.push(byte);
    } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
      if (open.length === 0) return Math.max(at, start + 1);
      // A brace also closes the arrays left open inside it; a stray bracket closes nothing.
      if (byte === CLOSE_OBJECT) while (open.pop() === OPEN_ARRAY);
      else if (open.at(-1) === OPEN_ARRAY) open.pop();
      if (open.length === 0) return at + 1;
    } else if (byte === COMMA && open.length === 0) {
      return at;
    }
    previous = byte;
    previousAt = at;
  }
  return undefined;
}

/** The last byte of the string that opens at `start`. No string spans lines, so one left open ends with its line. */
function stringEnd(data: Buffer, start: number): number {
  for (let at = start + 1; at < data.length; at++) {
    const byte = data[at] ?? 0;
    if (byte > QUOTE && byte !== BACKSLASH) continue;
    if (byte === QUOTE) return at;
    if (byte === LF || byte === CR) return at - 1;
    if (byte === BACKSLASH && (data[at + 1] === QUOTE || data[at + 1] === BACKSLASH)) at++;
  }
  return data.length;
}

function tooLarge(name: string, line: number): FleetlakeError {
  return new FleetlakeError(
    'input',
    `${name}, line ${line}: this JSON value is over ${MAX_MESSAGE_BYTES / 2 ** 20} MiB, too large for one record. ` +
      `If it wraps a list of records, take the list out first, as with: jq -c '.data[]'`,
  );
}
