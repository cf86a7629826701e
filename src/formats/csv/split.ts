import { FleetlakeError } from '../../base/errors.js';
import { headerKey } from '../../pipeline/types.js';
import type { Splitter } from '../pieces.js';
import { excerpt } from '../problems.js';
import { finder, lineSplitter, QUOTE, SPACE, type Lines } from '../text/lines.js';
import { cellsOf, fits, isFigure, looseCellsOf, withoutTrailingEmpty, type CsvShape } from './cells.js';

/** A quote that is still open after so many bytes is taken for a stray one. */
const MAX_QUOTED_BYTES = 256 * 1024;

export function csvSplitter(name: string, table: CsvShape): Splitter {
  const delimiter = Buffer.from(table.delimiter);
  const preamble = new Set(table.preamble);
  const except = table.preamble.map((line) => Buffer.from(line));
  const preambleLengths = new Set(except.map(({ length }) => length));

  function isFiller(data: Buffer, line: number, start: number, end: number): boolean {
    const mayBeWords = !hasFigure(data, start, end);
    if (!mayBeWords && !preambleLengths.has(end - start)) return false;
    const text = data.toString('utf8', start, end);
    if (preamble.has(text)) return true;
    if (!mayBeWords) return false;
    const cells = cellsOf(text, table.delimiter);
    if (!cells) return false;
    return cells.every((cell) => /^[^!-\uffff]*$|^```\w*$/.test(cell)) || repeatsHeader(name, line, cells, table);
  }

  return lineSplitter({ shape: 'rows', delimiter, except }, table.firstLine, (lines, emit) => {
    const { data } = lines;
    const nextQuote = finder(data, QUOTE);
    return (line, start, firstEnd) => {
      if (line < table.firstLine) return firstEnd;
      const isOpen = nextQuote(start) < firstEnd && scanQuotes(data, start, firstEnd, delimiter, false) === 'open';
      const end = isOpen ? quotedRecordEnd(lines, start, firstEnd, table) : firstEnd;
      if (end === undefined) return undefined;
      const unfinished = lines.final && (isOpen ? lines.after(end) : end) >= data.length;
      if (!isFiller(data, line, start, end)) emit(line, start, end, unfinished);
      return end;
    };
  });
}

/** Whether some digit does not continue a word. Any time has one, so this spares nearly every row a closer look. */
function hasFigure(data: Buffer, start: number, end: number): boolean {
  let inWord = false;
  for (let at = start; at < end; at++) {
    const byte = data[at] ?? 0;
    if (byte < 0x30 || byte > 0x39) inWord = byte === 0x5f || ((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a);
    else if (!inWord) return true;
  }
  return false;
}

/** Fails on a header with other columns, since the rows under it would be read into the wrong fields. */
function repeatsHeader(name: string, line: number, cells: string[], table: CsvShape): boolean {
  const expected = withoutTrailingEmpty(table.columns).map(headerKey);
  const keys = withoutTrailingEmpty(cells).map(headerKey);
  if (keys.join('\n') === expected.join('\n')) return true;
  const known = new Set(keys.filter((key) => key !== '' && expected.includes(key)));
  const moved = keys.some((key, index) => known.has(key) && key !== expected[index]);
  if (!moved || known.size < Math.max(2, expected.length / 2)) return false;
  throw new FleetlakeError(
    'input',
    `${name}, line ${line}: a second header, ${excerpt(cells.join(table.delimiter))}, has other columns than the ` +
      'first. Split the file at this line, and load both parts.',
  );
}

/** Follows the quotes of one line. A quote opens only at the start of a cell, and closes only at its end. */
function scanQuotes(
  data: Buffer,
  start: number,
  end: number,
  delimiter: Buffer,
  startsOpen: boolean,
): 'closed' | 'open' | 'malformed' {
  const [first, last] = [delimiter[0], delimiter[delimiter.length - 1]];
  let atCellStart = true;
  let open = startsOpen;
  for (let at = start; at < end; at++) {
    const byte = data[at] ?? 0;
    if (!open) {
      open = atCellStart && byte === QUOTE;
      atCellStart = byte === last || (atCellStart && byte <= SPACE);
    } else if (byte === QUOTE && data[++at] !== QUOTE) {
      while (at < end && data[at] !== first && (data[at] ?? 0) <= SPACE) at++;
      if (at < end && data[at] !== first) return 'malformed';
      open = false;
      atCellStart = true;
    }
  }
  return open ? 'open' : 'closed';
}

/**
 * Where a record ends whose first line leaves a quote open, or undefined if more bytes must tell. The quote spans lines
 * only if that gives a well-formed record of the right width and takes in no line that is a row by itself. Otherwise it
 * is a stray, and its line stands alone.
 */
function quotedRecordEnd(lines: Lines, start: number, firstEnd: number, table: CsvShape): number | undefined {
  const { data, final } = lines;
  const width = table.columns.length;
  const delimiter = Buffer.from(table.delimiter);
  const figures = data.toString('utf8', start, firstEnd).split(table.delimiter).map(isFigure);
  let tookFullLine = false;
  for (let end = firstEnd; ;) {
    const next = lines.after(end);
    if (next >= data.length) {
      // A file that stops inside a cell keeps the cell in one piece, to be completed when the file has grown.
      if (final) return tookFullLine ? firstEnd : end;
      return undefined;
    }
    end = lines.endOf(next);
    if (end - firstEnd > MAX_QUOTED_BYTES) return firstEnd;
    if (end === data.length && !final) return undefined;
    const cells = looseCellsOf(data.toString('utf8', next, end), table.delimiter);
    if (width > 1 && fits(cells, width)) {
      if (cells.some((cell, index) => figures[index] && isFigure(cell))) return firstEnd;
      tookFullLine = true;
    }
    const state = scanQuotes(data, next, end, delimiter, true);
    if (state === 'malformed') return firstEnd;
    if (state === 'open') continue;
    const record = cellsOf(data.toString('utf8', start, end), table.delimiter);
    const isCutShort = end === data.length && !tookFullLine;
    return fits(record, width) || isCutShort ? end : firstEnd;
  }
}
