import { literal, literalList } from '../../base/quote.js';
import type { DateOrder } from '../types.js';
import { given } from './lists.js';

/** Reading times from text. DuckDB's own casts drop offsets and read 03/04/24 as the year 3, so each is guarded. */

const DAY_US = 86_400_000_000;
const ISO_WITH_OFFSET = String.raw`\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-](0\d|1[0-8])(:?[0-5]\d)?)`;
const EPOCH = String.raw`\s*-?\d+(\.\d*)?([eE]\+?\d+)?\s*`;
/** 20240501, 202405011200 and 20240501120000: as epoch numbers these would be in 1970, 1976 and 2611. */
const DIGITS_ONLY = String.raw`((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])(?:T?(\d\d)(\d\d)(\d\d)?(Z?))?`;
const DATE_AND_CLOCK =
  String.raw`^(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?(.*?)` +
  String.raw`(?:(?:T|,? +(?:AT )?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? *(?:([AP])\.?M\.?)?` +
  String.raw` *(Z|UTC|GMT)?(?:([+-])(0\d|1[0-8]):?([0-5]\d)?)?)?$`;
const PART_NAMES = ['date', 'hour', 'minute', 'second', 'half', 'utc', 'sign', 'offset_hours', 'offset_minutes'];
/** A date whose order only a setting, or a day above 12, can settle. */
export const AMBIGUOUS_DATE = String.raw`^\s*(0?[1-9]|1[0-2])[/-](0?[1-9]|1[0-2])[/-]\d\d`;

/**
 * The instant of a wall-clock time in `zone`. Of a time that occurs twice it takes the first, as Java does. DuckDB takes
 * the second, so the offset of the day before stands wherever it gives that wall-clock time.
 */
export function instantSql(wallClock: string, zone: string): string {
  if (zone === 'UTC') return `make_timestamptz(epoch_us(${wallClock}))`;
  const convert = (time: string): string => `timezone(${literal(zone)}, ${time})`;
  const atOldOffset = `make_timestamptz(epoch_us(${convert('_clock - INTERVAL 24 HOURS')}) + ${DAY_US})`;
  const first = `CASE WHEN ${convert('_instant')} = _clock THEN _instant ELSE ${convert('_clock')} END`;
  return given('_clock', wallClock, given('_instant', atOldOffset, first));
}

/** `try_strptime` reads "infinity" and "epoch" as 1 January 1900, whatever the format. */
const hasDigit = (text: string): string => `regexp_matches(${text}, '\\d')`;

export function formattedTimeSql(text: string, format: string, zone: string): string {
  // Java and Python take a Z for an offset, and DuckDB does not.
  const spelled = format.endsWith('%z') ? `regexp_replace(${text}, 'Z$', '+00')` : text;
  const parsed = `CASE WHEN ${hasDigit(text)} THEN try_strptime(${spelled}, ${literal(format)}) END`;
  return `try(${/%z/i.test(format) ? parsed : instantSql(parsed, zone)})`;
}

/** A time in any form that needs no `format`, or NULL. */
export function timeSql(text: string, zone: string, order: DateOrder | undefined): string {
  const instant = given('_wall', wallClockSql('_split', order), writtenTimeSql('_wall', '_split', zone));
  return `coalesce(${commonTimeSql(text, zone)}, ${given('_split', timePartsSql(text), instant)})`;
}

/** The forms that machines send, at little cost. NULL for any other. */
export function commonTimeSql(text: string, zone: string): string {
  const number = `TRY_CAST(${text} AS DOUBLE)`;
  return `CASE
    WHEN ${text} LIKE '____-__-_____:__:__' THEN ${instantSql(`TRY_CAST(${text} AS TIMESTAMP)`, zone)}
    WHEN regexp_full_match(${text}, '${ISO_WITH_OFFSET}') THEN
      CASE WHEN ends_with(${text}, 'Z') THEN ${instantSql(`TRY_CAST(${text} AS TIMESTAMP)`, 'UTC')}
           ELSE TRY_CAST(${text} AS TIMESTAMPTZ) END
    WHEN regexp_full_match(${text}, '${EPOCH}') AND NOT regexp_full_match(${text}, '${DIGITS_ONLY}') THEN
      CASE WHEN abs(${number}) < 1e11 THEN make_timestamptz((${number} * 1e6)::BIGINT)
           WHEN abs(${number}) < 1e15 THEN make_timestamptz((${number} * 1e3)::BIGINT) END
  END`;
}

/** Splits a time as people write it into the struct that `writtenTimeSql` reads. */
export function timePartsSql(text: string): string {
  const tidy = `upper(trim(regexp_replace(${text}, '[\\s\\pZ]+', ' ', 'g')))`;
  const spelled = `regexp_replace(${tidy}, '^${DIGITS_ONLY}$', '\\1-\\2-\\3 \\4:\\5:\\6\\7')`;
  return `regexp_extract(regexp_replace(${spelled}, '(?: :)?:(Z?)$', '\\1'), '${DATE_AND_CLOCK}', ${literalList(PART_NAMES)})`;
}

function dateSql(date: string, order: DateOrder | undefined): string {
  // Two-digit years are tried first, because %Y would take 24 as the year 24.
  const read = (...starts: string[]): string =>
    `try_strptime(_words, ${literalList(['%y', '%Y'].flatMap((year) => starts.map((start) => `${start} ${year}`)))})`;
  const [dayFirst, monthFirst] = [read('%d %m'), read('%m %d')];
  const unlessBoth = 'CASE WHEN _ways[1] <> _ways[2] THEN NULL ELSE coalesce(_ways[1], _ways[2]) END';
  const either = given('_ways', `[${dayFirst}, ${monthFirst}]`, unlessBoth);
  const fromWords = `CASE
    WHEN regexp_matches(${date}, '^\\d{4}') THEN try_strptime(_words, ['%Y %m %d', '%Y %b %d'])
    WHEN regexp_matches(${date}, '[A-Z]') THEN ${read('%d %b', '%d %B', '%b %d', '%B %d')}
    ${order ? '' : `WHEN contains(${date}, '.') THEN ${dayFirst}`}
    ELSE ${{ dmy: dayFirst, mdy: monthFirst, either }[order ?? 'either']}
  END`;
  return given('_words', `regexp_replace(${date}, '[ ,./-]+', ' ', 'g')`, fromWords);
}

/** The wall-clock time that the struct `parts` spells, or NULL. */
export function wallClockSql(parts: string, order: DateOrder | undefined): string {
  // A cast that fails is slow, so a part that is not there becomes 0.
  const number = (part: string): string => `('0' || ${part})::DOUBLE`;
  const [hour, minute] = [number(`${parts}.hour`), number(`${parts}.minute`)];
  const second = number(`replace(${parts}.second, ',', '.')`);
  const hourOfDay = `CASE ${parts}.half WHEN '' THEN ${hour} WHEN 'A' THEN ${hour} % 12 ELSE ${hour} % 12 + 12 END`;
  return `CASE WHEN ${hasDigit(`${parts}.date`)} AND ${hour} < if(${parts}.half = '', 24, 13) AND ${minute} < 60 AND ${second} < 60
    THEN ${dateSql(`${parts}.date`, order)}
      + to_microseconds((((${hourOfDay}) * 3600 + ${minute} * 60 + ${second}) * 1e6)::BIGINT)
  END`;
}

/** The instant of `wallClock` at the offset in `parts`, or in `zone` if there is none. */
export function writtenTimeSql(wallClock: string, parts: string, zone: string): string {
  const minutes = `TRY_CAST(${parts}.offset_hours AS BIGINT) * 60 + coalesce(TRY_CAST(${parts}.offset_minutes AS BIGINT), 0)`;
  return `CASE
    WHEN ${parts}.sign <> '' THEN
      make_timestamptz(epoch_us(${wallClock}) - if(${parts}.sign = '-', -1, 1) * (${minutes}) * 60000000)
    WHEN ${parts}.utc <> '' THEN ${instantSql(wallClock, 'UTC')}
    ELSE ${instantSql(wallClock, zone)}
  END`;
}
