import { FleetlakeError } from '../base/errors.js';
import { identifier } from '../base/quote.js';
import type { SampleColumn } from '../formats/format.js';
import { excerpt } from '../formats/problems.js';
import { FORMATS, messageFormat } from '../formats/table.js';
import { suggest } from '../pipeline/mistakes.js';
import { headerKey } from '../pipeline/types.js';
import { MEANS } from './meanings.js';
import { snakeCase } from './names.js';
import type { Sample } from './sample.js';
import { bestTimes, type Times } from './times.js';

const CLOCK = /^\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?$/i;
const SPELLINGS = 'ISO 8601, a date and time as people write them, or epoch seconds or milliseconds';

const exampleOf = ({ values }: SampleColumn): string => values.find(Boolean) ?? '';

/** Which column is `event_time`. With none, it is the Kafka record's time. `named` is the user's own choice. */
export function chooseEventTime(
  sample: Sample,
  columns: SampleColumn[],
  candidates: Times[],
  named: string | undefined,
): { times?: Times; notes: string[] } {
  const wanted = named ?? FORMATS[sample.format].conventions?.time;
  const chosen = candidates.find(({ column }) => wanted && headerKey(column.from) === headerKey(wanted));
  if (named !== undefined && !chosen) {
    const others = candidates.map(({ column }) => column.from);
    throw new FleetlakeError(
      'usage',
      `--time: there is no column "${named}" that holds times. ${suggest(named, others)}`,
    );
  }
  const times = chosen ?? bestTimes(candidates, sample.messages.count);
  if (sample.isTopic && !chosen && (!times || times.isDateOnly)) {
    return { notes: ["No key holds a date with a time of day, so an event's time is that of its Kafka record."] };
  }
  if (!times) throw new FleetlakeError('input', whyNoTime(sample, columns));
  if (times.ambiguous) {
    const doubt = `${excerpt(times.ambiguous)} in ${times.column.from} can be day first or month first`;
    const advice = 'Run again with --date-order dmy or --date-order mdy.';
    throw new FleetlakeError('usage', `${sample.origin}: ${doubt}, and no other date settles it. ${advice}`);
  }

  const { from } = times.column;
  const notes: string[] = [];
  const others = candidates.filter((other) => other !== times).map(({ column }) => column.from);
  if (!chosen && others.length > 0) {
    notes.push(`The event time is ${from}. To use ${others.join(' or ')} instead, run again with --time.`);
  }
  if (!chosen && times.isNumber && !MEANS.time.test(snakeCase(from))) {
    notes.push(`The numbers in ${from} are taken for times. Check that they are.`);
  }
  const clock = times.isDateOnly && columns.find((column) => CLOCK.test(exampleOf(column)));
  if (clock) {
    const joined = joinCommand(sample, `${identifier(from)} || ' ' || ${identifier(clock.from)}`);
    notes.push(
      `The date is in ${from} and the time of day in ${clock.from}. An event's time comes from one column, so these ` +
        `views are by day. For shorter windows join the two, and run init on the result.${joined}`,
    );
  }
  return { times, notes };
}

function whyNoTime(sample: Sample, columns: SampleColumn[]): string {
  const start = `${sample.origin} has no column with the time of each event`;
  const named = (pattern: RegExp): SampleColumn[] => columns.filter(({ from }) => pattern.test(snakeCase(from)));
  const parts = ['year', 'month', 'day', 'hour', 'minute', 'second'].map((part) => named(new RegExp(`^${part}$`))[0]);
  if (parts.slice(0, 3).every(Boolean)) {
    const numbers = parts.map((part) => (part ? `${identifier(part.from)}::INT` : '0'));
    const joined = joinCommand(sample, `make_timestamp(${numbers.join(', ')})`);
    return `${start}, only its parts. Join them into one column, and run init on the result.${joined}`;
  }
  const [likely] = named(MEANS.time).filter(exampleOf);
  const found = likely ? `: ${likely.from} holds ${excerpt(exampleOf(likely))}, which is not one` : '';
  return `${start}${found}. Add a column in ${SPELLINGS}. Or send the rows to a Kafka topic, whose records have a time.`;
}

function joinCommand({ origin, layout, lacksHeader }: Sample, expression: string): string {
  const relation = messageFormat(layout).relationSql?.(origin);
  if (!relation || lacksHeader) return '';
  const rows = `SELECT ${expression} AS event_time, * FROM ${relation}`;
  return ` In DuckDB: COPY (${rows}) TO 'joined.csv';`;
}
