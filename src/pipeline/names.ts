/** Finding, listing and checking columns by name. */
import { identifier } from '../base/quote.js';
import { Mistake, suggest, type Path } from './mistakes.js';
import { TYPES, type Column } from './types.js';

/** Without what a field or a measure has besides. */
export const plainColumn = ({ name, type }: Column): Column => ({ name, type });

export function columnList(columns: readonly { name: string }[]): string {
  return columns.map(({ name }) => identifier(name)).join(', ');
}

export function columnDefinitions(columns: readonly Column[]): string {
  return columns.map(({ name, type }) => `${identifier(name)} ${TYPES[type].duckdb}`).join(', ');
}

export function findColumn(name: string, columns: readonly Column[], path: Path): Column {
  const column = columns.find((candidate) => candidate.name.toLowerCase() === name.toLowerCase());
  if (column) return plainColumn(column);
  const names = columns.map((candidate) => candidate.name);
  throw new Mistake(path, `there is no field "${name}" here. ${suggest(name, names)}`);
}

/** SQL ignores case, so `Speed` and `speed` are one name. */
export function checkUnique(names: readonly string[], pathOf: (name: string) => Path): void {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name.toLowerCase())) throw new Mistake(pathOf(name), `the name "${name}" is taken. Choose another.`);
    seen.add(name.toLowerCase());
  }
}
