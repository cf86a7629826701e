import { rowKey, type Row, type Value } from '../live/rows.js';
import type { ViewDescription } from '../pipeline/views/description.js';

const RELATIVE_TOLERANCE = 1e-9;

/** What the rows of a view or an output are made of. */
export interface RowShape {
  key: string[];
  /** The other columns. */
  values: string[];
  /** The column that says when a row ends. A row's start is enough to name it by. */
  end?: string;
}

export function shapeOf({ columns, key, timeline }: Pick<ViewDescription, 'columns' | 'key' | 'timeline'>): RowShape {
  return { key, values: columns.flatMap(({ name }) => (key.includes(name) ? [] : name)), end: timeline?.end };
}

/** One row that a copy of a view lacks or should not have, or one wrong cell of it. */
export type Difference = { row: Row } & (
  { kind: 'missing' | 'extra' } | { kind: 'wrong'; column: string; expected: Value; found: Value }
);

function isSame(expected: Value, found: Value): boolean {
  if (expected instanceof Date && found instanceof Date) return Object.is(expected.getTime(), found.getTime());
  if (typeof expected !== 'number' || typeof found !== 'number') return expected === found;
  if (!Number.isFinite(expected) || !Number.isFinite(found)) return Object.is(expected, found);
  // JSON does not tell a count from a double.
  if (Number.isSafeInteger(expected) && Number.isSafeInteger(found)) return expected === found;
  return Math.abs(expected - found) <= RELATIVE_TOLERANCE * Math.max(Math.abs(expected), Math.abs(found));
}

export function compareRows({ key, values }: RowShape, expected: readonly Row[], found: readonly Row[]): Difference[] {
  const unmatched = new Map(expected.map((row) => [rowKey(row, key), row]));
  const differences: Difference[] = [];
  for (const row of found) {
    const id = rowKey(row, key);
    const wanted = unmatched.get(id);
    unmatched.delete(id);
    if (!wanted) {
      differences.push({ kind: 'extra', row });
      continue;
    }
    for (const column of values) {
      const cell = { column, expected: wanted[column] ?? null, found: row[column] ?? null };
      if (!isSame(cell.expected, cell.found)) differences.push({ kind: 'wrong', row: wanted, ...cell });
    }
  }
  for (const row of unmatched.values()) differences.push({ kind: 'missing', row });
  return differences;
}

function show(value: Value = null): string {
  if (value instanceof Date) return value.toJSON() ?? 'an infinite time';
  return typeof value === 'string' ? JSON.stringify(value) : String(value ?? 'NULL');
}

/** Names the row by its key, then says what is wrong with it. */
export function describe({ key, values, end }: RowShape, difference: Difference): string {
  const { row } = difference;
  const cells = (names: string[]): string => names.map((name) => `${name}=${show(row[name])}`).join(' ');
  if (difference.kind === 'wrong') {
    const { column, found, expected } = difference;
    return `${cells(key)}: ${column} is ${show(found)}, and the events give ${show(expected)}`;
  }
  const shown = cells(values.filter((name) => name !== end));
  return difference.kind === 'missing'
    ? `${cells(key)}: the row is missing, and the events give ${shown}`
    : `${cells(key)}: an extra row, with ${shown}`;
}
