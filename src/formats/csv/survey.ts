import { headerKey } from '../../pipeline/types.js';
import type { FileHints, Input, Records, Survey } from '../file.js';
import { messageAt, type Messages } from '../messages.js';
import { dateSign, numberSign, type Evidence } from '../text/spelling.js';
import { dateFinder, dateKeysOf, keysOf, note, verdictOf } from '../text/survey.js';
import { fits, looseCellsOf, type Table } from './cells.js';

const COMMA_NUMBER = /,\d/;
const QUOTED_COMMA_NUMBER = /"[^",]{0,24},\d[\d.,eE+-]*\s*"/;

/** A table is read to its end in any case, so that a second header stops the load before it starts. */
export async function surveyCsv(
  { input, pieces, table }: { input: Input; pieces: Records['pieces']; table: Table },
  hints: FileHints,
): Promise<Survey> {
  const { columns, delimiter } = table;
  const dates = dateKeysOf(hints);
  const among = (keys?: string[]): boolean[] =>
    columns.map((column) => keys?.some((key) => headerKey(key) === headerKey(column)) ?? true);
  const [isDate, isNumber] = [among(dates), among(keysOf(hints, ['double', 'integer']))];
  const evidence: Evidence = {};

  function observe(messages: Messages): void {
    for (let index = 0; index < messages.count; index++) {
      const cells = looseCellsOf(messageAt(messages, index).toString(), delimiter);
      if (!fits(cells, columns.length)) continue;
      const place = `line ${messages.offsets[index]}`;
      cells.forEach((cell, at) => {
        if (isDate[at]) note(evidence, dateSign(cell), place, cell);
        if (isNumber[at]) note(evidence, numberSign(cell), place, cell);
        else if (delimiter !== ',' && /^-?\d+,(\d\d?|\d{4,})$/.test(cell))
          note(evidence, 'commaElsewhere', place, cell);
      });
    }
  }

  async function needsCloserLook(): Promise<boolean> {
    const hasDate = dateFinder();
    const [needed, pattern] = delimiter === ',' ? ['"', QUOTED_COMMA_NUMBER] : [',', COMMA_NUMBER];
    for await (const { messages } of pieces('arrived')) {
      const { values } = messages;
      if (dates?.length !== 0 && hasDate(messages)) return true;
      if (hints.source.decimal !== ',' && values.includes(needed) && pattern.test(values.toString('latin1')))
        return true;
    }
    return false;
  }

  if (!input.isWhole() || (await needsCloserLook()))
    for await (const { messages } of pieces('arrived')) observe(messages);
  return {
    observe,
    verdict: () =>
      verdictOf(input.name, evidence, hints.source, (decimal) => ({ format: 'csv', columns, delimiter, decimal })),
  };
}
