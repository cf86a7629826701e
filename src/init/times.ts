import { LIST, listValue, VARCHAR } from '@duckdb/node-api';
import type { Database } from '../base/duckdb.js';
import type { SampleColumn } from '../formats/format.js';
import { dateSign } from '../formats/text/spelling.js';
import { DAY_MS } from '../pipeline/duration.js';
import { commonTimeSql, formattedTimeSql, timePartsSql, wallClockSql, writtenTimeSql } from '../pipeline/sql/times.js';
import type { DateOrder } from '../pipeline/types.js';
import { MEANS } from './meanings.js';
import { snakeCase } from './names.js';

/** Spellings that the decoder reads only when told to. */
const FORMATS = [
  ...['%d/%b/%Y:%H:%M:%S %z', '%a %b %d %H:%M:%S %z %Y', '%a %b %d %H:%M:%S %Y'],
  ...['%Y%m%d %H:%M:%S', '%Y%m%d %H:%M', '%Y%m%d_%H%M%S', '%Y%m%d %H%M%S', '%Y%m%d%H', '%Y%m%d%H%M'],
  ...['%Y-%m-%d_%H-%M-%S', '%Y-%m-%d-%H.%M.%S', '%Y:%m:%d %H:%M:%S', '%Y-%m-%dT%H', '%d.%m.%Y %H.%M'],
];
const DATE_LIKE = /\d[-/.:]\d+[-/.:]\d|\d.*[a-z]{3}.*\d|[a-z]{3}.*\d.*\d|^\d{8}/i;
const NUMBER = /^\d+(\.\d+)?$/;
const PROBE_VALUES = 50;
/** Of a column's values, this share must be times. */
const MOSTLY = 0.8;
/** A bare number that gives a time before this, or far in the future, is something else. */
const EARLIEST_EPOCH_MS = Date.UTC(1995, 0, 1);

/** A column that holds times. */
export interface Times {
  column: SampleColumn;
  format?: string;
  /** Epoch milliseconds for each record. */
  timesMs: (number | undefined)[];
  /** Every value that is there can be read. */
  isClean: boolean;
  /** The first date that could have its day or its month first, if nothing settles that. */
  ambiguous?: string;
  isNumber: boolean;
  isDateOnly: boolean;
  /** Its values are instants whatever the pipeline's time zone. */
  hasOffset: boolean;
}

/** Reads a column as the decoder would, in UTC. Undefined if it does not hold times. */
export async function readTimes(db: Database, column: SampleColumn, order?: DateOrder): Promise<Times | undefined> {
  const distinct = [...new Set(column.values)].filter((value) => value !== undefined);
  const probe = distinct.slice(0, PROBE_VALUES);
  const isMost = (values: unknown[]): boolean =>
    values.length > 0 && values.length >= Math.floor(probe.length * MOSTLY);
  if (!isMost(probe.filter((value) => DATE_LIKE.test(value)))) return undefined;
  const isNumber = isMost(probe.filter((value) => NUMBER.test(value)));
  const name = snakeCase(column.from);
  if (!MEANS.time.test(name) && (MEANS.id.test(name) || (isNumber && MEANS.wholeId.test(name)))) return undefined;

  const ambiguous = order ? undefined : distinct.find((value) => dateSign(value) === 'eitherOrder');
  const read = (values: string[], format?: string): Promise<Map<string, number>> =>
    parseTimes(db, values, ambiguous ? 'dmy' : order, format);
  for (const format of [undefined, ...FORMATS]) {
    if (!isMost([...(await read(probe, format))])) continue;
    const times = await read(distinct, format);
    const isDateOnly = [...times].every(([text, ms]) => ms % DAY_MS === 0 && !/:|\d{9}/.test(text));
    const isEpoch = isNumber && !format && !probe.some((value) => /^(\d{8}|\d{14})$/.test(value));
    return {
      ...{ column, format, ambiguous, isNumber, isDateOnly },
      timesMs: Array.from(column.values, (value) => (value === undefined ? undefined : times.get(value))),
      isClean: times.size === distinct.length,
      hasOffset: isEpoch || probe.some((value) => /:\d\d(\.\d+)? ?(Z|UTC|GMT|[+-]\d\d)/i.test(value)),
    };
  }
  return undefined;
}

async function parseTimes(
  db: Database,
  texts: string[],
  order?: DateOrder,
  format?: string,
): Promise<Map<string, number>> {
  const written = `
    WITH common AS (SELECT text, ${commonTimeSql('text', 'UTC')} AS time FROM texts),
    split AS (SELECT *, CASE WHEN time IS NULL THEN ${timePartsSql('text')} END AS parts FROM common),
    walls AS (SELECT *, ${wallClockSql('parts', order)} AS wall FROM split)
    SELECT text, coalesce(time, ${writtenTimeSql('wall', 'parts', 'UTC')}) AS time FROM walls`;
  const times = format ? `SELECT text, ${formattedTimeSql('text', format, 'UTC')} AS time FROM texts` : written;
  const sql = `WITH texts AS (SELECT unnest($1) AS text) SELECT text, epoch_ms(time)::DOUBLE FROM (${times}) WHERE isfinite(time)`;
  const rows = (await db.connection.runAndReadAll(sql, [listValue(texts)], [LIST(VARCHAR)])).getRows();
  const isPlausible = ([text, ms]: [string, number]): boolean =>
    NUMBER.test(text) ? ms >= EARLIEST_EPOCH_MS && ms < Date.now() + 366 * DAY_MS : ms >= Date.UTC(1600, 0, 1);
  return new Map((rows as [string, number][]).filter(isPlausible));
}

/** The column most likely to say when an event happened. Of equals, the first. */
export function bestTimes(candidates: Times[], recordCount: number): Times | undefined {
  const score = ({ column, timesMs, isDateOnly, isNumber }: Times): number => {
    const name = snakeCase(column.labels.at(-1) ?? '');
    const past = timesMs.filter((ms) => ms !== undefined && ms < Date.now() + DAY_MS);
    const isConstant = past.length > 1 && past.every((ms) => ms === past[0]);
    return (
      Math.round((10 * past.length) / recordCount) +
      (isDateOnly ? -4 : 0) +
      (isConstant ? -3 : 0) +
      (isNumber && !MEANS.time.test(name) ? -5 : 0) +
      (MEANS.otherTime.test(name) ? -2 : MEANS.eventTime.test(name) ? 1 : 0)
    );
  };
  return candidates.map((times) => ({ times, score: score(times) })).sort((a, b) => b.score - a.score)[0]?.times;
}
