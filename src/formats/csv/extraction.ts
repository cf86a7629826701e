import { literal } from '../../pipeline/quote.js';
import { headerKey, type Layout } from '../../pipeline/types.js';
import type { Extraction } from '../../pipeline/sql/decode.js';

type CsvLayout = Extract<Layout, { format: 'csv' }>;

/** The header spelled exactly so, or else the first that is alike. -1 if there is none. */
export function cellIndex(from: string, { columns }: CsvLayout): number {
  return columns.includes(from) ? columns.indexOf(from) : columns.map(headerKey).indexOf(headerKey(from));
}

export function csvExtraction(froms: string[], layout: CsvLayout): Extraction {
  const mark = `\\x{${layout.delimiter.charCodeAt(0).toString(16)}}`;
  const delimiter = literal(layout.delimiter);
  const blanks = layout.delimiter === ' ' ? '' : ' *';
  const cell = `(${blanks}"(?:[^"]|"")*"${blanks}|[^${mark}]*)${mark}`;
  const needed = layout.columns.findLastIndex((header) => header !== '') + 1;

  return {
    isReadable: 'true',
    parts: `CASE WHEN contains(_text, '"') THEN regexp_extract_all(_text || ${delimiter}, '${cell}', 1)
                 ELSE string_split(_text, ${delimiter}) END`,
    texts: froms.map((from) => {
      const index = cellIndex(from, layout);
      if (index < 0) return 'NULL::VARCHAR';
      const text = `_parts[${index + 1}]`;
      const trimmed = `regexp_replace(${text}, '^[\\s\\pZ]+|[\\s\\pZ]+$', '', 'g')`;
      return `CASE
        WHEN ${text} = '' THEN NULL
        WHEN NOT regexp_matches(${text}, '^["\\s\\pZ]|[\\s\\pZ]$') THEN ${text}
        WHEN ${trimmed} LIKE '"%"' THEN nullif(replace(${trimmed}[2:-2], '""', '"'), '')
        ELSE nullif(${trimmed}, '')
      END`;
    }),
    checks: [
      `WHEN len(_parts) < ${needed}
         OR len(_parts) > ${layout.columns.length}
            AND regexp_matches(array_to_string(_parts[${layout.columns.length + 1}:], ''), '[^\\s"]')
       THEN 'message: expected ${needed} cells: found ' || len(_parts)`,
    ],
  };
}
