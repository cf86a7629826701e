import { FleetlakeError } from '../../base/errors.js';
import { headerKey } from '../../pipeline/types.js';
import { excerpt, NotData } from '../problems.js';
import { cellsOf, fits, isFigure, withoutTrailingEmpty, type CsvShape } from './cells.js';

/** What a pipeline says about a table. With none of it, the table is told by its shape alone. */
export interface TableHints {
  delimiter?: string;
  /** The headers that fields read. */
  wanted?: string[];
  /** The columns of a file with no header. */
  columns?: string[];
}

interface CsvRow {
  /** The indexes of its first line and of the line after it. */
  start: number;
  end: number;
  cells: string[];
}

interface DelimitedRows {
  delimiter: string;
  rows: CsvRow[];
}

/** `rank` is compared from the left, and the earlier of two equals wins. */
type Candidate = DelimitedRows & { header: CsvRow; rank: number[] };

type FoundShape = { table: CsvShape; warning?: string };

const DELIMITERS = [',', ';', '\t', '|', '\x01', '\x1f'];
const MAX_ROW_LINES = 10;

/** Finds the delimiter and the header in the first lines of a file. */
export function findTable(name: string, lines: string[], hints: TableHints): FoundShape {
  const declared = /^"?sep=(.)"?$/i.exec(lines[0] ?? '')?.[1];
  const given = declared ?? hints.delimiter;
  const present = DELIMITERS.filter((delimiter) => delimiter === ',' || lines.some((line) => line.includes(delimiter)));
  const skip = declared ? 1 : 0;
  const readings = (given ? [given] : present).map((delimiter) => ({
    delimiter,
    rows: rowsOf(lines, skip, delimiter),
  }));

  const named = hints.wanted && best(readings.flatMap((reading) => namedHeaders(reading, hints)));
  if (named) return withHeader(name, lines, named, hints);
  if (hints.columns) {
    const found = withoutHeader(name, lines, readings, hints.columns);
    if (found) return found;
  }
  const shaped = best(readings.flatMap(shapedHeaders));
  if (shaped && !hints.wanted) return withHeader(name, lines, shaped, hints);
  const [widest] = readings
    .map((reading) => ({ ...reading, width: usualWidth(reading.rows) }))
    .sort((a, b) => b.width - a.width);
  const start = excerpt(lines[shaped?.header.start ?? widest?.rows[0]?.start ?? 0] ?? '');
  const isTable = widest && widest.width > 1 && widest.rows.some(({ cells }) => cells.some(isFigure));
  if (!hints.wanted) {
    const columns = Array.from({ length: widest?.width ?? 0 }, (_, index) => `column${index + 1}`);
    const found = isTable && withoutHeader(name, lines, [widest], columns);
    if (found) return found;
    throw new NotData(`${name} is neither JSON nor a table: it starts with ${start}.`);
  }
  const message =
    `${name} is not JSON, and has no header with any of the pipeline's columns (${hints.wanted.join(', ')}): it has ` +
    `${start}. Set each field's from, source.columns if there is no header, or source.delimiter in the pipeline file.`;
  throw isTable ? new FleetlakeError('input', message) : new NotData(message);
}

function rowsOf(lines: string[], skip: number, delimiter: string): CsvRow[] {
  const rows: CsvRow[] = [];
  for (let start = skip; start < lines.length; start++) {
    for (let end = start + 1; end <= Math.min(start + MAX_ROW_LINES, lines.length); end++) {
      const cells = cellsOf(lines.slice(start, end).join('\n'), delimiter);
      if (!cells) continue;
      if (cells.some((cell) => cell !== '')) rows.push({ start, end, cells });
      start = end - 1;
      break;
    }
  }
  return rows;
}

/** Rows that hold the pipeline's column names. */
function namedHeaders(reading: DelimitedRows, { wanted = [], columns }: TableHints): Candidate[] {
  const keys = new Set(wanted.map(headerKey));
  // Most cells start with a digit, which `headerKey` keeps.
  const hasNumberedKey = [...keys].some((key) => /^\d/.test(key));
  const mayBeKey = (cell: string): boolean => hasNumberedKey || !/^\d/.test(cell);
  return reading.rows.flatMap((row) => {
    // Some loggers write the header as a comment.
    const [first = '', ...rest] = row.cells;
    const cells =
      !first.startsWith('#') || keys.has(headerKey(first)) ? row.cells : [first.replace(/^#\s*/, ''), ...rest];
    const matches = new Set(
      cells
        .filter(mayBeKey)
        .map(headerKey)
        .filter((key) => keys.has(key)),
    ).size;
    // With no header, a row such as `speed,12` can hold a column's name as a value.
    if (matches === 0 || (columns && cells.some(isFigure) && matches < keys.size)) return [];
    const header = { ...row, cells };
    return { ...reading, header, rank: [matches, Number(headsRows(header, reading.rows))] };
  });
}

/** Rows of names that stand over rows of their own width. */
function shapedHeaders(reading: DelimitedRows): Candidate[] {
  return reading.rows.flatMap((header, index) => {
    const names = new Set(header.cells.filter((cell) => cell !== ''));
    if (names.size < 2 || [...names].some((cell) => isFigure(cell) && !/\p{L}{3}/u.test(cell))) return [];
    const isLast = index > 0 && index === reading.rows.length - 1;
    return !isLast && headsRows(header, reading.rows) ? { ...reading, header, rank: [names.size] } : [];
  });
}

function headsRows(header: CsvRow, rows: CsvRow[]): boolean {
  const below = rows.filter(({ start }) => start > header.start);
  const widths = [header.cells.length, withoutTrailingEmpty(header.cells).length];
  return below.filter(({ cells }) => widths.some((width) => fits(cells, width))).length * 2 >= below.length;
}

function best(candidates: Candidate[]): Candidate | undefined {
  const compare = (a: Candidate, b: Candidate): number =>
    b.rank.map((value, index) => value - (a.rank[index] ?? 0)).find((difference) => difference !== 0) ?? 0;
  return candidates.toSorted(compare)[0];
}

function withHeader(
  name: string,
  lines: string[],
  { delimiter, rows, header }: Candidate,
  hints: TableHints,
): FoundShape {
  const keys = header.cells.map(headerKey);
  const twice = hints.wanted?.map(headerKey).find((key) => keys.indexOf(key) !== keys.lastIndexOf(key));
  if (twice !== undefined) {
    const places = `${keys.indexOf(twice) + 1} and ${keys.lastIndexOf(twice) + 1}`;
    const message = `${name}, line ${header.start + 1}: columns ${places} are both named ${excerpt(twice)}`;
    throw new FleetlakeError('input', `${message}, which a field reads. Rename one of them.`);
  }
  // A delimiter at the end of the header opens a column only if the rows have it too.
  const named = withoutTrailingEmpty(header.cells);
  const below = rows.filter(({ start }) => start > header.start);
  const columns = below.some(({ cells }) => fits(cells, header.cells.length)) ? header.cells : named;
  const table = {
    delimiter,
    columns,
    hasHeader: true,
    firstLine: header.end + 1,
    preamble: lines.slice(0, header.end),
  };
  const lost = rows.find(
    ({ start, cells }) => start < header.start && isData(cells) && withoutTrailingEmpty(cells).length === named.length,
  );
  if (!lost) return { table };
  const warning = `${name}: line ${lost.start + 1} looks like a row, but is above the header on line ${header.start + 1}`;
  return { table, warning: `${warning}. Lines above the header are not loaded.` };
}

function withoutHeader(
  name: string,
  lines: string[],
  readings: DelimitedRows[],
  columns: string[],
): FoundShape | undefined {
  const [first, second] = readings
    .map(({ delimiter, rows }) => ({ delimiter, rows: rows.filter(({ cells }) => fits(cells, columns.length)) }))
    .sort((a, b) => b.rows.length - a.rows.length);
  const row = first?.rows[0];
  if (!first || !row) return undefined;
  const where = `${name}, line ${row.start + 1}: ${excerpt(lines[row.start] ?? '')}`;
  if (columns.length > 1 && second?.rows.length === first.rows.length) {
    const choice = `${JSON.stringify(first.delimiter)} or by ${JSON.stringify(second.delimiter)}`;
    const message = `${where} can be split by ${choice}. Set source.delimiter in the pipeline file.`;
    throw new FleetlakeError('input', message);
  }
  const firstData = lines.findIndex((line, index) => index >= row.start || !/^\s*$|^#|^"?sep=/i.test(line));
  const preamble = lines.slice(0, firstData);
  const table = { delimiter: first.delimiter, columns, hasHeader: false, firstLine: firstData + 1, preamble };
  if (isData(row.cells) || !first.rows.some(({ cells }) => isData(cells))) return { table };
  const warning = `${where} looks like a header, but names no field. The cells are read as ${columns.join(', ')}.`;
  return { table, warning };
}

function isData(cells: string[]): boolean {
  return cells.some(isFigure);
}

/** The number of cells that most rows have, or 0. */
function usualWidth(rows: CsvRow[]): number {
  const widths = rows.map(({ cells }) => cells.length);
  return widths.find((width) => widths.filter((other) => other === width).length * 2 > widths.length) ?? 0;
}
