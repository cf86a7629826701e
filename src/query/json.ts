import { isUtf8 } from 'node:buffer';
import {
  DuckDBTypeId as Id,
  JsonDuckDBValueConverter,
  type DuckDBBlobValue,
  type DuckDBDataChunk,
  type DuckDBDateValue,
  type DuckDBTimestampMillisecondsValue,
  type DuckDBTimestampNanosecondsValue,
  type DuckDBTimestampSecondsValue,
  type DuckDBTimestampValue,
  type DuckDBType,
  type DuckDBValue,
  type Json,
} from '@duckdb/node-api';
import { jsonInteger } from '../base/json.js';
import { DAY_MS } from '../pipeline/duration.js';
import type { Result } from './result.js';

const MAX_DATE_MS = 8.64e15;
/** Every decimal of this many digits survives being a double. */
const SAFE_DIGITS = 15;

function decimal(value: DuckDBValue): Json {
  const text = String(value);
  const digits = text.replace(/\.0*$|(?<=\.\d*)0+$/, '').replace(/^[-0.]+|\./g, '');
  return digits.length <= SAFE_DIGITS ? Number(text) : text;
}

/** Milliseconds always, and finer digits when there are any. Infinity and far years stay in DuckDB's words. */
function time(value: DuckDBValue, epochNs: bigint, zone = ''): string {
  const belowMs = ((epochNs % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const epochMs = Number((epochNs - belowMs) / 1_000_000n);
  if (Math.abs(epochMs) > MAX_DATE_MS) return String(value);
  const finer = belowMs === 0n ? '' : String(belowMs).padStart(6, '0').replace(/000$/, '');
  return new Date(epochMs).toISOString().slice(0, -1) + finer + zone;
}

function date(value: DuckDBValue): string {
  const { days, isFinite } = value as DuckDBDateValue;
  if (!isFinite) return days > 0 ? 'infinity' : '-infinity';
  return Math.abs(days * DAY_MS) > MAX_DATE_MS ? String(value) : new Date(days * DAY_MS).toISOString().split('T')[0]!;
}

/** Most blobs here are rejected messages, which people want to read. */
function blob(value: DuckDBValue): string {
  const bytes = Buffer.from((value as DuckDBBlobValue).bytes);
  if (isUtf8(bytes)) return bytes.toString();
  const escape = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return bytes.toString('latin1').replace(/[^ -[\]-~]/g, escape);
}

/** Where we differ from the driver's own table, which covers every type. */
const CONVERTERS: Partial<Record<Id, (value: DuckDBValue) => Json>> = {
  [Id.BIGINT]: jsonInteger,
  [Id.UBIGINT]: jsonInteger,
  [Id.HUGEINT]: jsonInteger,
  [Id.UHUGEINT]: jsonInteger,
  [Id.BIGNUM]: jsonInteger,
  [Id.DECIMAL]: decimal,
  [Id.BLOB]: blob,
  [Id.INTERVAL]: String,
  [Id.DATE]: date,
  [Id.TIMESTAMP_TZ]: (value) => time(value, (value as DuckDBTimestampValue).micros * 1000n, 'Z'),
  [Id.TIMESTAMP]: (value) => time(value, (value as DuckDBTimestampValue).micros * 1000n),
  [Id.TIMESTAMP_S]: (value) => time(value, (value as DuckDBTimestampSecondsValue).seconds * 1_000_000_000n),
  [Id.TIMESTAMP_MS]: (value) => time(value, (value as DuckDBTimestampMillisecondsValue).millis * 1_000_000n),
  [Id.TIMESTAMP_NS]: (value) => {
    const { nanos, isFinite } = value as DuckDBTimestampNanosecondsValue;
    return isFinite ? time(value, nanos) : `${nanos < 0 ? '-' : ''}infinity`;
  },
};

/** A value as JSON that loses nothing: a number while a double holds it, and else a string. Instants are in UTC. */
export function jsonValue(value: DuckDBValue, type: DuckDBType): Json {
  if (value === null) return null;
  const convert = CONVERTERS[type.typeId];
  return convert ? convert(value) : JsonDuckDBValueConverter(value, type, jsonValue);
}

/** A value as the text of one cell. */
export function textValue(value: DuckDBValue, type: DuckDBType): string | null {
  const json = jsonValue(value, type);
  return json === null || typeof json === 'string' ? json : JSON.stringify(json);
}

/** A chunk's values, row by row. Quicker than the driver's way, which looks up each cell's vector and type. */
export function cellsOf<Cell>(
  chunk: DuckDBDataChunk,
  types: readonly DuckDBType[],
  convert: (value: DuckDBValue, type: DuckDBType) => Cell,
): Cell[][] {
  const vectors = types.map((_type, column) => chunk.getColumnVector(column));
  return Array.from({ length: chunk.rowCount }, (_, row) =>
    vectors.map((vector, column) => convert(vector.getItem(row), types[column]!)),
  );
}

export function jsonRows(
  { names, types }: Omit<Result, 'kind' | 'chunks'>,
  chunk: DuckDBDataChunk,
): Record<string, Json>[] {
  return cellsOf(chunk, types, jsonValue).map((cells) =>
    Object.fromEntries(cells.map((cell, column) => [names[column]!, cell])),
  );
}

/** The text of one array of objects, a row to a line. After a failure the array is left open, so that no parser takes it. */
export async function* jsonText(result: Result): AsyncGenerator<string> {
  let before = '[';
  for await (const chunk of result.chunks) {
    const rows = jsonRows(result, chunk).map((row) => JSON.stringify(row));
    yield before + rows.join(',\n');
    before = ',\n';
  }
  yield before === '[' ? '[]\n' : ']\n';
}
