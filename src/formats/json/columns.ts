import type { SampleColumn, SampleColumns } from '../format.js';

const MAX_DEPTH = 8;

export function jsonSampleColumns(records: string[], limit: number): SampleColumns {
  const columns = new Map<string, SampleColumn>();
  const unreachable = new Set<string>();

  function visit(value: unknown, path: string[], row: number): void {
    const from = path.join('.');
    if (path.length > 1 && path.some((key) => key.includes('.') || key === '')) {
      unreachable.add(from);
    } else if (isObject(value) && path.length < MAX_DEPTH) {
      for (const [key, member] of Object.entries(value)) if (key !== '') visit(member, [...path, key], row);
    } else if (isPoint(value, path)) {
      ['longitude', 'latitude'].forEach((label, index) => put(`${from}.${index}`, [...path, label], value[index], row));
    } else {
      put(from, path, value, row);
    }
  }

  function put(from: string, labels: string[], value: unknown, row: number): void {
    // Keys match in any case, so two spellings are one column unless one record has both.
    const alike = from.toLowerCase();
    const key = columns.has(`=${from}`) || row in (columns.get(alike)?.values ?? []) ? `=${from}` : alike;
    if (!columns.has(key) && columns.size <= limit) columns.set(key, { from, labels, values: [] });
    const values = columns.get(key)?.values ?? [];
    values[row] = value === null ? undefined : typeof value === 'string' ? value : JSON.stringify(value);
  }

  records
    .map(parse)
    .filter(isObject)
    .forEach((record, row) => visit(record, [], row));
  const all = [...columns.values()];
  // An object that is sometimes null has its members as columns already.
  const isParent = ({ from, values }: SampleColumn): boolean =>
    values.every((value) => value === undefined) && all.some((other) => other.from.startsWith(`${from}.`));
  const some = [...unreachable].slice(0, 3).join(', ');
  return {
    columns: all.filter((column) => !isParent(column)),
    notes: some ? [`No path can reach a nested key that holds a dot, so these are left out: ${some}.`] : [],
  };
}

function parse(record: string): unknown {
  try {
    return JSON.parse(record);
  } catch {
    // The check of the finished pipeline counts it as rejected.
    return undefined;
  }
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A GeoJSON position, which has the longitude first. */
function isPoint(value: unknown, path: string[]): value is number[] {
  const isPair = Array.isArray(value) && value.length <= 3 && value.length >= 2 && value.every(Number.isFinite);
  return isPair && path.length > 1 && path.at(-1) === 'coordinates';
}
