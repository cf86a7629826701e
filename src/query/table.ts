import { DuckDBTypeId as Id, type DuckDBType, type DuckDBValue } from '@duckdb/node-api';
import { IANAZone } from 'luxon';
import stringWidth from 'string-width';
import { printable, printableLine } from '../base/printable.js';
import { cellsOf, textValue } from './json.js';
import type { Result } from './result.js';

/** Widths come from the first rows, so that the rest can stream. A wider cell is shown whole, out of line. */
const MEASURED_ROWS = 2000;
const MAX_WIDTH = 100;
const NUMBER_TYPE = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\([\d,]+\)|BIGNUM)$/;

const widthOf = (text: string): number => (/^[ -~]*$/.test(text) ? text.length : stringWidth(text));

/** From ISO 8601 in UTC to the clock in `timezone`, with its offset. */
function localTimes(timezone: string): (utc: string) => string {
  const zone = IANAZone.create(timezone);
  // Asking for an offset is slow, and offsets change only on the minute.
  const offsets = new Map<string, { ms: number; text: string }>();
  return (utc) => {
    const epochMs = Date.parse(utc);
    if (!/^\d{4}-.*Z$/.test(utc)) return utc;
    const minute = utc.slice(0, 16);
    if (offsets.size > 100_000) offsets.clear();
    let offset = offsets.get(minute);
    if (!offset) {
      const minutes = Math.round(zone.offset(epochMs));
      const clock = new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16);
      offsets.set(minute, (offset = { ms: minutes * 60_000, text: (minutes < 0 ? '-' : '+') + clock }));
    }
    const wall = new Date(epochMs + offset.ms).toISOString().slice(0, -5).replace('T', ' ');
    return wall + utc.slice(19, -1).replace(/^\.000$/, '') + offset.text;
  };
}

/** A result for people to read, with its instants in `timezone`. */
export async function* tableText({ names, types, kind, chunks }: Result, timezone: string): AsyncGenerator<string> {
  if (kind === 'plan') {
    for await (const chunk of chunks) yield printable(`${(chunk.getColumnValues(1) as string[]).join('\n')}\n`);
    return;
  }
  const localTime = localTimes(timezone);
  const show = (value: DuckDBValue, type: DuckDBType): string => {
    const text = textValue(value, type) ?? 'NULL';
    return type.typeId === Id.TIMESTAMP_TZ ? localTime(text) : printableLine(text);
  };
  const header = names.map(printableLine);
  const isNumber = types.map((type) => NUMBER_TYPE.test(type.toString()));
  let widths: number[] | undefined;
  let rows: string[][] = [];
  let count = 0;

  function line(cells: string[]): string {
    const padded = cells.map((cell, column) => {
      const padding = ' '.repeat(Math.max(0, widths![column]! - widthOf(cell)));
      return isNumber[column] ? padding + cell : cell + padding;
    });
    return `${padded.join('  ').trimEnd()}\n`;
  }

  function flush(): string {
    if (!widths) {
      widths = header.map((name, column) =>
        Math.min(MAX_WIDTH, Math.max(widthOf(name), ...rows.map((row) => widthOf(row[column]!)))),
      );
      rows.unshift(
        header,
        widths.map((width) => '─'.repeat(width)),
      );
    }
    return rows.splice(0).map(line).join('');
  }

  for await (const chunk of chunks) {
    rows = rows.concat(cellsOf(chunk, types, show));
    count += chunk.rowCount;
    if (count >= MEASURED_ROWS) yield flush();
  }
  yield `${flush()}(${count.toLocaleString('en-US')} ${count === 1 ? 'row' : 'rows'})\n`;
}
