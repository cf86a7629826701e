import { headerKey } from '../../pipeline/types.js';
import type { ByteInput, FileHints, Records, Survey } from '../file.js';
import { FREE_AT, sharedKernel } from '../text/kernel.js';
import type { Evidence } from '../text/spelling.js';
import { dateFinder, dateKeysOf, keysOf, verdictOf } from '../text/survey.js';
import type { CsvShape } from './cells.js';
import { DATE, noteRows, NUMBER } from './signs.js';

const COMMA_NUMBER = /,\d/;

/** A table is read to its end in any case, so that a second header stops the load before it starts. */
export async function surveyCsv(
  { input, pieces, table }: { input: ByteInput; pieces: Records['pieces']; table: CsvShape },
  hints: FileHints,
): Promise<Survey> {
  const { columns, delimiter } = table;
  const dates = dateKeysOf(hints);
  const [isDate, isNumber] = [among(dates), among(keysOf(hints, ['double', 'integer']))];
  const roles = Uint8Array.from(
    columns.map(headerKey).map((key) => (isDate(key) ? DATE : 0) | (isNumber(key) ? NUMBER : 0)),
  );
  const evidence: Evidence = {};
  const observe: Survey['observe'] = (messages) => noteRows(evidence, messages, { delimiter, roles });
  const verdict: Survey['verdict'] = () =>
    verdictOf(input.name, evidence, hints.source, (decimal) => ({ format: 'csv', columns, delimiter, decimal }));

  /** Without a date or a number with a comma, a stray value such as 1.234.567 must not change how the rest is read. */
  async function hasOwnSpelling(): Promise<boolean> {
    const hasDate = dateFinder();
    for await (const { messages } of pieces('arrived')) {
      if (dates?.length !== 0 && hasDate(messages)) return true;
      if (hints.source.decimal !== ',' && hasCommaNumber(messages.values, delimiter)) return true;
    }
    return false;
  }

  if (!input.isWhole() || (await hasOwnSpelling())) {
    for await (const { messages } of pieces('arrived')) observe(messages);
  }
  return { observe, verdict };
}

/** Where commas part the cells, such a number is quoted. */
export function hasCommaNumber(rows: Buffer, delimiter: string): boolean {
  if (delimiter !== ',') return rows.includes(',') && COMMA_NUMBER.test(rows.toString('latin1'));
  return rows.includes('"') && sharedKernel().routines.hasQuotedCommaNumber(FREE_AT, sharedKernel().place(rows)) !== 0;
}

function among(keys: string[] | undefined): (key: string) => boolean {
  const wanted = keys && new Set(keys.map(headerKey));
  return (key) => wanted?.has(key) ?? true;
}
