import type { Field } from '../model.js';
import { identifier, literal, timestampLiteral } from '../quote.js';
import type { Layout } from '../types.js';
import { AMBIGUOUS_DATE } from './times.js';

/** From a field's text to its value, and what is wrong if that fails. DuckDB's casts are lenient, so each is guarded. */

/** Before this a time is a zero or a mistake, and calendars disagree about it. */
const EARLIEST_MS = Date.UTC(1600, 0, 1);
const LATEST_MS = Date.UTC(9999, 0, 1);

function plainNumberSql(text: string, layout: Layout): string {
  if (layout.format !== 'csv' || layout.decimal === '.') return text;
  const [mark, grouping] = layout.decimal === ',' ? [',', `[.''’\\pZ]`] : ['\\.', `[,''’\\pZ]`];
  const grouped = `regexp_full_match(${text}, '[+-]?[1-9]\\d{0,2}(${grouping}\\d{3})+(${mark}\\d*)?')`;
  const ungrouped = `CASE WHEN ${grouped} THEN regexp_replace(${text}, '${grouping}', '', 'g') ELSE ${text} END`;
  return layout.decimal === ',' ? `replace(${ungrouped}, ',', '.')` : ungrouped;
}

/** The value of a field that is not a timestamp, or NULL. */
export function valueSql(field: Field, text: string, layout: Layout): string {
  if (field.type === 'text') return text;
  if (field.type === 'boolean') return `TRY_CAST(trim(${text}) AS BOOLEAN)`;
  const number = plainNumberSql(text, layout);
  const double = `CASE WHEN NOT (contains(${text}, '_') OR contains(${text}, '+-')) THEN TRY_CAST(${number} AS DOUBLE) END`;
  if (field.type === 'double') return double;
  return `CASE
    WHEN regexp_full_match(${number}, '\\s*[+-]?\\d+(\\.0*)?\\s*') THEN TRY_CAST(${number} AS BIGINT)
    WHEN regexp_matches(${text}, '[eE]') AND ${double} % 1 = 0 THEN TRY_CAST(${double} AS BIGINT)
  END`;
}

/** `WHEN … THEN reason` for each way in which a field can be wrong. A reason reads `field: problem: value`. */
export function fieldChecks(field: Field, text: string, layout: Layout): string[] {
  const value = identifier(field.name);
  const reject = (condition: string, problem: string): string =>
    `WHEN ${condition} THEN ${literal(`${field.name}: ${problem}: `)} || coalesce(left(${text}, 60), '')`;
  const unread = `${value} IS NULL AND ${text} IS NOT NULL`;
  const checks: string[] = [];

  if (field.type === 'double' || field.type === 'integer') {
    const notNull = `${unread} AND upper(trim(${text})) NOT IN ('', 'NA', 'NULL')`;
    if (field.type === 'double') checks.push(reject(`${notNull} OR NOT isfinite(${value})`, 'not a number'));
    else checks.push(reject(notNull, 'not a whole number of 64 bits'));
    // A bare literal is a decimal, which does not always become the nearest double.
    const bound = (number: number): string => (field.type === 'double' ? `'${number}'::DOUBLE` : `${number}`);
    if (field.min !== undefined)
      checks.push(reject(`${value} < ${bound(field.min)}`, `below the minimum ${field.min}`));
    if (field.max !== undefined)
      checks.push(reject(`${value} > ${bound(field.max)}`, `above the maximum ${field.max}`));
  } else if (field.type === 'boolean') {
    checks.push(reject(unread, 'not true or false'));
  } else if (field.type === 'timestamp') {
    if (!field.format && !layout.dateOrder) {
      const problem = 'day and month could be either way round; set source.date_order to dmy or mdy';
      checks.push(reject(`${unread} AND regexp_matches(${text}, '${AMBIGUOUS_DATE}')`, problem));
    }
    if (!field.format && layout.format === 'csv') {
      const isDayNumber = `epoch_us(${value}) BETWEEN 2e10 AND 8e10 AND NOT contains(${text}, ':')`;
      checks.push(reject(isDayNumber, "a spreadsheet's day number; format the column as a date and save it again"));
    }
    const isOutside = `${value} NOT BETWEEN ${timestampLiteral(EARLIEST_MS)} AND ${timestampLiteral(LATEST_MS)}`;
    checks.push(reject(`${unread} OR ${isOutside}`, field.format ? 'not a time in its format' : 'not a time'));
  }
  if (field.required) {
    const why = field.from === undefined ? ', and the record has no time of its own; declare fields.event_time' : '';
    checks.push(`WHEN ${value} IS NULL THEN ${literal(`${field.name}: missing${why}`)}`);
  }
  return checks;
}

/** A pattern for the part of a reason that leaves out the offending value. */
export const REASON_KIND = '^[^:]*(?::[^:]*)?';
