import { isDeepStrictEqual } from 'node:util';
import { headerKey } from '../../pipeline/types.js';
import type { FileHints, Input, Records, Survey } from '../file.js';
import type { Evidence } from '../text/spelling.js';
import { dateFinder, dateKeysOf, keysOf, verdictOf } from '../text/survey.js';
import type { Table } from './cells.js';
import { DATE, noteRows, NUMBER } from './signs.js';

const COMMA_NUMBER = /,\d/;
const QUOTED_COMMA_NUMBER = /"[^",]{0,24},\d[\d.,eE+-]*\s*"/;

/** A table is read to its end in any case, so that a second header stops the load before it starts. */
export async function surveyCsv(
  { input, pieces, table }: { input: Input; pieces: Records['pieces']; table: Table },
  hints: FileHints,
): Promise<Survey> {
  const { columns, delimiter } = table;
  const dates = dateKeysOf(hints);
  const [isDate, isNumber] = [among(dates), among(keysOf(hints, ['double', 'integer']))];
  const roles = Uint8Array.from(
    columns.map(headerKey).map((key) => (isDate(key) ? DATE : 0) | (isNumber(key) ? NUMBER : 0)),
  );
  let evidence: Evidence = {};
  const observe: Survey['observe'] = (messages) => noteRows(evidence, messages, { delimiter, roles });
  const verdictBy = (found: Evidence): ReturnType<Survey['verdict']> =>
    verdictOf(input.name, found, hints.source, (decimal) => ({ format: 'csv', columns, delimiter, decimal }));

  /** Without a date or a number with a comma, a stray value such as 1.234.567 must not change how the rest is read. */
  async function hasOwnSpelling(): Promise<boolean> {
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

  for await (const { messages } of pieces('arrived')) observe(messages);
  const matters = !isDeepStrictEqual(verdictBy(evidence), verdictBy({}));
  if (matters && input.isWhole() && !(await hasOwnSpelling())) evidence = {};
  return { observe, verdict: () => verdictBy(evidence) };
}

function among(keys: string[] | undefined): (key: string) => boolean {
  const wanted = keys && new Set(keys.map(headerKey));
  return (key) => wanted?.has(key) ?? true;
}
