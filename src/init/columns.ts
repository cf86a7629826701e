import { headerKey, type Layout } from '../pipeline/types.js';
import { looseCellsOf, withoutTrailingEmpty } from '../sources/files/cells.js';
import { messageAt } from '../formats/messages.js';
import type { Sample } from './sample.js';

const MAX_COLUMNS = 200;
const MAX_DEPTH = 8;

/** A header or a path of the sample, with its text in each record. */
export interface Column {
  from: string;
  /** What it can be named after, outermost first. */
  labels: string[];
  values: (string | undefined)[];
}

interface Found {
  columns: Column[];
  /** About what no field can read. */
  notes: string[];
}

export function columnsOf({ layout, messages, format }: Sample): Found {
  const records = Array.from({ length: messages.count }, (_, index) =>
    messageAt(messages, index)
      .toString()
      .replace(/^\ufeff/, ''),
  );
  const { columns, notes } = layout.format === 'csv' ? csvColumns(records, layout) : jsonColumns(records);
  if (columns.length > MAX_COLUMNS) notes.push(`Only the first ${MAX_COLUMNS} keys became fields. Add others by hand.`);
  const wanted = columns.filter(({ labels }) => format !== 'gtfs-rt' || labels[0] !== 'header');
  return { columns: wanted.slice(0, MAX_COLUMNS), notes };
}

function csvColumns(records: string[], { columns: headers, delimiter }: Extract<Layout, { format: 'csv' }>): Found {
  const keys = headers.map(headerKey);
  const width = keys.findLastIndex((key) => key !== '') + 1;
  const rows = records
    .map((record) => looseCellsOf(record, delimiter))
    .filter((cells) => cells.length >= width && withoutTrailingEmpty(cells).length <= headers.length);
  const notes = new Set<string>();
  const columns = headers.flatMap((from, index) => {
    const [key, values] = [headerKey(from), rows.map((cells) => cells[index] || undefined)];
    if (key !== '' && keys.indexOf(key) === keys.lastIndexOf(key)) return { from, labels: [from], values };
    if (key !== '') notes.add(`Several columns are named "${key}", so none of them is read. Rename them in the file.`);
    else if (values.some(Boolean)) notes.add(`Column ${index + 1} has no header, so it is not read.`);
    return [];
  });
  return { columns, notes: [...notes] };
}

function jsonColumns(records: string[]): Found {
  const columns = new Map<string, Column>();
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
    if (!columns.has(key) && columns.size <= MAX_COLUMNS) columns.set(key, { from, labels, values: [] });
    const values = columns.get(key)?.values ?? [];
    values[row] = value === null ? undefined : typeof value === 'string' ? value : JSON.stringify(value);
  }

  records
    .map(parse)
    .filter(isObject)
    .forEach((record, row) => visit(record, [], row));
  const all = [...columns.values()];
  // An object that is sometimes null has its members as columns already.
  const isParent = ({ from, values }: Column): boolean =>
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
