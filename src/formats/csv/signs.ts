import { messageAt, startOf, type Messages } from '../messages.js';
import { FREE_AT, sharedKernel } from '../text/kernel.js';
import { dateSign, numberSign, signBits, SIGNS, type Evidence } from '../text/spelling.js';
import { note } from '../text/survey.js';
import { fits, looseCellsOf } from './cells.js';

/** The bits of a column's role. */
export const [DATE, NUMBER] = [1, 2];

export interface Roles {
  delimiter: string;
  /** What fields read from each column. */
  roles: Uint8Array;
}

/** Adds what one row shows. This defines it. */
export function noteRow(evidence: Evidence, row: string, line: number, { delimiter, roles }: Roles): void {
  const cells = looseCellsOf(row, delimiter);
  if (!fits(cells, roles.length)) return;
  const place = `line ${line}`;
  cells.forEach((cell, index) => {
    const role = roles[index] ?? 0;
    if (role & DATE) note(evidence, dateSign(cell), place, cell);
    if (role & NUMBER) note(evidence, numberSign(cell), place, cell);
    else if (delimiter !== ',' && /^-?\d+,(\d\d?|\d{4,})$/.test(cell)) note(evidence, 'commaElsewhere', place, cell);
  });
}

/** As `noteRow` for each, but the kernel counts the usual rows, which only repeat the signs of earlier ones. */
export function noteRows(evidence: Evidence, messages: Messages, table: Roles): void {
  const { delimiter, roles } = table;
  const kernel = sharedKernel();
  const { routines } = kernel;
  const start = kernel.place(roles) + 2 * roles.length;
  const end = kernel.place(messages.values, start);
  const counts = new Uint32Array(kernel.memory.buffer, routines.countsAt.value, SIGNS.length).fill(0);
  const isCountable = Buffer.byteLength(delimiter) === 1 && delimiter !== '"';
  for (let index = 0; index < messages.count; index++) {
    if (isCountable) {
      const known = signBits((sign) => sign in evidence);
      routines.countRows(start + startOf(messages, index), end, delimiter.charCodeAt(0), FREE_AT, roles.length, known);
      index += routines.rowsCounted.value;
      if (index === messages.count) break;
    }
    noteRow(evidence, messageAt(messages, index).toString(), messages.offsets[index] ?? 0, table);
  }
  SIGNS.forEach((sign, index) => {
    const sighting = evidence[sign];
    if (sighting) sighting.count += counts[index] ?? 0;
  });
}
