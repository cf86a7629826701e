/** How a CSV file is laid out. */
export interface CsvShape {
  delimiter: string;
  columns: string[];
  hasHeader: boolean;
  /** The line after the header, or after `sep=`. */
  firstLine: number;
  /** The lines before `firstLine`. Files that were joined together repeat them. */
  preamble: string[];
}

/** The trimmed and unquoted cells of a record, or undefined if its quotes do not pair up. */
export function cellsOf(record: string, delimiter: string): string[] | undefined {
  if (!record.includes('"')) return record.split(delimiter).map((cell) => cell.trim());
  const cells: string[] = [];
  for (let start = 0; ;) {
    let end = indexOrEnd(record, delimiter, start);
    const cell = record.slice(start, end).trim();
    if (cell.startsWith('"')) {
      const open = record.indexOf('"', start);
      let close = record.indexOf('"', open + 1);
      while (close >= 0 && record[close + 1] === '"') close = record.indexOf('"', close + 2);
      if (close < 0) return undefined;
      end = indexOrEnd(record, delimiter, close + 1);
      if (record.slice(close + 1, end).trim() !== '') return undefined;
      const quoted = record.slice(open + 1, close);
      cells.push(quoted.replaceAll('""', '"').trim());
    } else {
      cells.push(cell);
    }
    if (end === record.length) return cells;
    start = end + delimiter.length;
  }
}

/** As `cellsOf`, but quotes that do not pair up are ordinary characters. */
export function looseCellsOf(record: string, delimiter: string): string[] {
  return cellsOf(record, delimiter) ?? record.split(delimiter).map((cell) => cell.trim());
}

/** Whether a record has a cell for each of `width` columns, and only empty ones beyond. */
export function fits(cells: string[] | undefined, width: number): boolean {
  return cells !== undefined && cells.length >= width && cells.findLastIndex((cell) => cell !== '') < width;
}

export function withoutTrailingEmpty(cells: string[]): string[] {
  return cells.slice(0, cells.findLastIndex((cell) => cell !== '') + 1);
}

/** Whether a cell starts like a number or a time, as names do not. */
export function isFigure(cell: string): boolean {
  return /^["\s]*[-+]?[.,]?\d/.test(cell);
}

function indexOrEnd(text: string, part: string, from: number): number {
  const index = text.indexOf(part, from);
  return index < 0 ? text.length : index;
}
