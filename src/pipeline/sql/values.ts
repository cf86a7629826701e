import { literal, timestampLiteral } from '../../base/quote.js';
import type { Field } from '../model.js';
import type { DateOrder, FieldType } from '../types.js';
import type { Extraction, RefusalRule } from './extraction.js';
import { AMBIGUOUS_DATE, formattedTimeSql, timeSql } from './times.js';

/** From a field's text to its value, and what is wrong if that fails. DuckDB's casts are lenient, so each is guarded. */

/** Before this a time is a zero or a mistake, and calendars disagree about it. */
const EARLIEST_MS = Date.UTC(1600, 0, 1);
const LATEST_MS = Date.UTC(9999, 0, 1);

/** What reading a value depends on, beside its field. */
export interface ValueReading extends Pick<Extraction, 'plainNumber' | 'timeProblems'> {
  timezone: string;
  dateOrder?: DateOrder;
}

/** Fields of one kind are read by the same expression. */
export interface Kind extends Pick<Field, 'type' | 'format'> {
  /** A missing time is the record's own. */
  fallsBack: boolean;
}

export const kindOf = ({ type, format, fallback, from }: Field): Kind => ({
  type,
  format,
  fallsBack: type === 'timestamp' && (fallback !== undefined || from === undefined),
});

/** The value of `text`, or NULL. */
export function valueSql({ type, format, fallsBack }: Kind, text: string, reading: ValueReading): string {
  const { timezone, dateOrder, plainNumber } = reading;
  const number = plainNumber?.(text) ?? text;
  const double = `CASE WHEN NOT (contains(${text}, '_') OR contains(${text}, '+-')) THEN TRY_CAST(${number} AS DOUBLE) END`;
  const values: Record<FieldType, string> = {
    text,
    boolean: `TRY_CAST(trim(${text}) AS BOOLEAN)`,
    double,
    integer: `CASE
      WHEN regexp_full_match(${number}, '\\s*[+-]?\\d+(\\.0*)?\\s*') THEN TRY_CAST(${number} AS BIGINT)
      WHEN regexp_matches(${text}, '[eE]') AND ${double} % 1 = 0 THEN TRY_CAST(${double} AS BIGINT)
    END`,
    timestamp: `CASE
      WHEN ${text} IS NULL THEN ${fallsBack ? '_record_time' : 'NULL'}
      ELSE ${format ? formattedTimeSql(text, format, timezone) : timeSql(text, timezone, dateOrder)}
    END`,
  };
  return values[type];
}

/** The ways in which `text` can fail to give a `value` of its kind, in the order in which they are tried. */
function kindProblems({ type, format }: Kind, text: string, value: string, reading: ValueReading): RefusalRule[] {
  const unread = `${value} IS NULL AND ${text} IS NOT NULL`;
  const unreadNumber = `CASE WHEN ${unread} THEN upper(trim(${text})) NOT IN ('', 'NA', 'NULL') END`;
  const isOutside = `${value} NOT BETWEEN ${timestampLiteral(EARLIEST_MS)} AND ${timestampLiteral(LATEST_MS)}`;
  const ambiguous = {
    when: `${unread} AND regexp_matches(${text}, ${literal(AMBIGUOUS_DATE)})`,
    says: 'day and month could be either way round; set source.date_order to dmy or mdy',
  };
  const problems: Record<FieldType, RefusalRule[]> = {
    text: [],
    boolean: [{ when: unread, says: 'not true or false' }],
    double: [
      { when: `CASE WHEN ${value} IS NULL THEN ${unreadNumber} ELSE NOT isfinite(${value}) END`, says: 'not a number' },
    ],
    integer: [{ when: unreadNumber, says: 'not a whole number of 64 bits' }],
    timestamp: [
      ...(format || reading.dateOrder ? [] : [ambiguous]),
      ...(format ? [] : (reading.timeProblems?.(text, value) ?? [])),
      { when: `${unread} OR ${isOutside}`, says: format ? 'not a time in its format' : 'not a time' },
    ],
  };
  return problems[type];
}

/** SQL for a setting of the field at hand, which is one of several of a kind. Undefined if none of them has it. */
export type Own = (setting: (field: Field) => string | undefined, type?: string) => string | undefined;

const LIMITS = [
  { key: 'min', operator: '<', says: 'below the minimum', toWhole: Math.ceil },
  { key: 'max', operator: '>', says: 'above the maximum', toWhole: Math.floor },
] as const;

/** Each way in which a field can be wrong, in the order in which they are tried. What they say is SQL: `problem: text`. */
export function valueChecks(
  kind: Kind,
  { text, value, own }: { text: string; value: string; own: Own },
  reading: ValueReading,
): RefusalRule[] {
  const shown = `coalesce(left(${text}, 60), '')`;
  const checks = kindProblems(kind, text, value, reading).map(({ when, says }) => ({
    when,
    says: `${literal(`${says}: `)} || ${shown}`,
  }));
  const isWhole = kind.type === 'integer';
  for (const { key, operator, says, toWhole } of isWhole || kind.type === 'double' ? LIMITS : []) {
    const ofLimit = (write: (limit: number) => string, type?: string): string | undefined =>
      own((field) => (field[key] === undefined ? undefined : write(field[key])), type);
    // 1e20 is past every 64-bit integer, and still written in plain digits.
    const whole = (limit: number): string => `${toWhole(Math.max(-1e20, Math.min(1e20, limit)))}`;
    const limit = isWhole ? ofLimit(whole, 'HUGEINT') : ofLimit(String, 'DOUBLE');
    const words = ofLimit((limit) => `${says} ${limit}: `);
    if (limit) checks.push({ when: `${value} ${operator} ${limit}`, says: `${words} || ${shown}` });
  }
  const noTime = 'missing, and the record has no time of its own; declare fields.event_time';
  const missing = own(({ required, from }) => (required ? (from === undefined ? noTime : 'missing') : undefined));
  return missing ? [...checks, { when: `${value} IS NULL`, says: missing }] : checks;
}

/** A pattern for the part of a reason that leaves out the offending value. */
export const REASON_KIND = '^[^:]*(?::[^:]*)?';
