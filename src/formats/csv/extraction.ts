import { literal } from '../../base/quote.js';
import type { Extraction } from '../../pipeline/sql/extraction.js';
import { each } from '../../pipeline/sql/lists.js';
import { headerKey, type Layout } from '../../pipeline/types.js';

type CsvLayout = Extract<Layout, { format: 'csv' }>;

const SPACE = String.raw`[\s\pZ]`;

/** For each `from`, the index of the header spelled exactly so, or else of the first that is alike. -1 if there is none. */
export function cellIndexes(froms: readonly string[], { columns }: CsvLayout): number[] {
  const firstIndexes = (keys: string[]): Map<string, number> =>
    new Map(keys.map((key, index): [string, number] => [key, index]).reverse());
  const [exact, alike] = [firstIndexes(columns), firstIndexes(columns.map(headerKey))];
  return froms.map((from) => exact.get(from) ?? alike.get(headerKey(from)) ?? -1);
}

export const cellIndex = (from: string, layout: CsvLayout): number => cellIndexes([from], layout)[0]!;

export function csvExtraction(froms: string[], layout: CsvLayout): Extraction {
  const mark = `\\x{${layout.delimiter.charCodeAt(0).toString(16)}}`;
  const isPadded = `regexp_matches(_text, '(?:^|${mark})${SPACE}|${SPACE}(?:${mark}|$)')`;
  const trimmed = `regexp_replace(_cell, '^${SPACE}+|${SPACE}+$', '', 'g')`;
  return {
    unframed: (message) =>
      `CASE WHEN ends_with(${message}, chr(10)) OR ends_with(${message}, chr(13))
            THEN rtrim(${message}, chr(10) || chr(13)) ELSE ${message} END`,
    parse: { sql: cellsSql(layout.delimiter, mark) },
    steps: [[`CASE WHEN ${isPadded} THEN ${each('_parsed', '_cell', trimmed)} ELSE _parsed END AS _parts`]],
    places: cellIndexes(froms, layout).map((index) => index + 1),
    text: (cell) => `CASE
      WHEN ${cell} = '' OR ${cell} = '""' THEN NULL
      WHEN ${cell} LIKE '"%"' THEN replace(substr(${cell}, 2, length(${cell}) - 2), '""', '"')
      ELSE ${cell}
    END`,
    checks: [cellCountCheck(layout)],
    plainNumber: (text) => plainNumberSql(text, layout.decimal),
    timeProblems: (text, time) => [
      {
        when: `CASE WHEN epoch_us(${time}) BETWEEN 2e10 AND 8e10 THEN NOT contains(${text}, ':') END`,
        says: "a spreadsheet's day number; format the column as a date and save it again",
      },
    ],
  };
}

/** The cells as they are written. Matching each is slow, and needed only where quotes may hide a delimiter. */
function cellsSql(delimiter: string, mark: string): string {
  const blanks = delimiter === ' ' ? '' : ' *';
  const quoted = (but: string): string => `${blanks}"(?:[^"${but}]|"")*"${blanks}`;
  const simple = `(?:${quoted(mark)}|[^"${mark}]*)`;
  return `CASE
    WHEN NOT contains(_text, '"') OR regexp_full_match(_text, '${simple}(?:${mark}${simple})*')
    THEN string_split(_text, ${literal(delimiter)})
    ELSE regexp_extract_all(_text || ${literal(delimiter)}, '(${quoted('')}|[^${mark}]*)${mark}', 1)
  END`;
}

/** Cells with no header may be left out at the end, and empty ones added. */
function cellCountCheck({ columns }: CsvLayout): string {
  const needed = columns.findLastIndex((header) => header !== '') + 1;
  return `WHEN len(_parsed) < ${needed}
    OR len(_parsed) > ${columns.length} AND regexp_matches(array_to_string(_parsed[${columns.length + 1}:], ''), '[^\\s"]')
    THEN 'message: expected ${needed} cells: found ' || len(_parsed)`;
}

function plainNumberSql(text: string, decimal: CsvLayout['decimal']): string {
  if (decimal === '.') return text;
  const [mark, grouping] = decimal === ',' ? [',', `[.''’\\pZ]`] : ['\\.', `[,''’\\pZ]`];
  const grouped = `regexp_full_match(${text}, '[+-]?[1-9]\\d{0,2}(${grouping}\\d{3})+(${mark}\\d*)?')`;
  const ungrouped = `CASE WHEN ${grouped} THEN regexp_replace(${text}, '${grouping}', '', 'g') ELSE ${text} END`;
  return decimal === ',' ? `replace(${ungrouped}, ',', '.')` : ungrouped;
}
