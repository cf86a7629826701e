import { rowKey, type Row, type Value } from '../live/rows.js';
import { viewColumns, viewKey } from '../pipeline/views/kinds.js';
import type { View } from '../pipeline/views/view.js';

const RELATIVE_TOLERANCE = 1e-9;

/** One row that a copy of a view lacks or should not have, or one wrong cell of it. */
export type Difference = { row: Row } & (
  { kind: 'missing' | 'extra' } | { kind: 'wrong'; column: string; expected: Value; found: Value }
);

function isSame(expected: Value, found: Value): boolean {
  if (expected instanceof Date && found instanceof Date) return Object.is(expected.getTime(), found.getTime());
  if (typeof expected !== 'number' || typeof found !== 'number') return expected === found;
  if (!Number.isFinite(expected) || !Number.isFinite(found)) return Object.is(expected, found);
  return Math.abs(expected - found) <= RELATIVE_TOLERANCE * Math.max(Math.abs(expected), Math.abs(found));
}

export function compareRows(view: View, expected: readonly Row[], found: readonly Row[]): Difference[] {
  const key = viewKey(view);
  const columns = viewColumns(view).filter(({ name }) => !key.includes(name));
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
    for (const { name: column } of columns) {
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

/** Names the row by its window and key, then says what is wrong with it. */
export function describe(view: View, difference: Difference): string {
  const { row } = difference;
  const cells = (names: string[]): string => names.map((name) => `${name}=${show(row[name])}`).join(' ');
  const key = viewKey(view);
  if (difference.kind === 'wrong') {
    const { column, found, expected } = difference;
    return `${cells(key)}: ${column} is ${show(found)}, and the events give ${show(expected)}`;
  }
  const values = viewColumns(view).flatMap(({ name }) => (key.includes(name) || name === 'window_end' ? [] : name));
  return difference.kind === 'missing'
    ? `${cells(key)}: the row is missing, and the events give ${cells(values)}`
    : `${cells(key)}: an extra row, with ${cells(values)}`;
}
