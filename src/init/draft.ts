import type { Database } from '../base/duckdb.js';
import { FleetlakeError } from '../base/errors.js';
import type { SampleColumn } from '../formats/format.js';
import { excerpt } from '../formats/problems.js';
import { FORMATS, messageFormat } from '../formats/table.js';
import { dateSign, numberSign } from '../formats/text/spelling.js';
import type { DateOrder } from '../pipeline/types.js';
import { columnsOf } from './columns.js';
import { chooseEventTime } from './event-time.js';
import { timeTyping, typingOf, type DraftField, type Marks } from './fields.js';
import { namer, wantedName } from './names.js';
import type { Sample, SampleSpelling } from './sample.js';
import { readTimes, type Times } from './times.js';
import { chooseViews, type DraftView } from './views.js';

/** All that has been decided about a sample. */
export interface Draft extends SampleSpelling {
  /** Absent when events have the time of their Kafka record. */
  time?: Times;
  fields: DraftField[];
  derived: [name: string, sql: string][];
  views: DraftView[];
  /** What the user should know. */
  notes: string[];
}

export async function draftPipeline(
  db: Database,
  sample: Sample,
  given: SampleSpelling & { time?: string },
): Promise<Draft> {
  const { layout } = sample;
  const { columns, notes } = columnsOf(sample);
  if (columns.length === 0) {
    throw new FleetlakeError('input', `${sample.origin} has no JSON object with a key, and no named column.`);
  }
  const dateOrder = given.dateOrder ?? provenDateOrder(sample, columns);
  const candidates: Times[] = [];
  for (const column of columns) {
    const times = await readTimes(db, column, dateOrder);
    if (times) candidates.push(times);
  }
  const { times: time, notes: timeNotes } = chooseEventTime(sample, columns, candidates, given.time);

  const keywords = await db.all<{ word: string }>(
    `SELECT keyword_name AS word FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'`,
  );
  const claim = namer(keywords.map(({ word }) => word));
  const marks = marksOf(sample);
  const readsMarks = messageFormat(layout).settings(layout).decimal !== undefined;
  const others = columns.filter((column) => column !== time?.column);
  const derived: Draft['derived'] = [];
  const numbers: string[] = [];
  const fields = others.map((column): DraftField => {
    const wanted = wantedName(column, others);
    const times = candidates.find((candidate) => candidate.column === column);
    const typing = (times && timeTyping(times, wanted)) ?? typingOf(column, wanted, marks, readsMarks);
    const name = claim(wanted);
    if (typing.type === 'double' || typing.toNumber) {
      checkDecimal(sample, column);
      numbers.push(name);
    }
    if (!typing.toNumber) return { ...typing, name, column };
    const textName = claim(`${wanted}_text`);
    derived.push([name, typing.toNumber(textName)]);
    return { ...typing, name: textName, column };
  });

  // The events of a few feeds span too little time to choose windows by.
  const views = chooseViews(fields, numbers, FORMATS[sample.format].expand ? undefined : time, claim);
  if (time) fields.unshift({ name: 'event_time', type: 'timestamp', format: time.format, column: time.column });
  const decimal = given.decimal ?? ({ comma: ',', grouped: '.', plain: undefined } as const)[marks];
  return { dateOrder, decimal, time, fields, derived, views, notes: [...sample.warnings, ...notes, ...timeNotes] };
}

/** An order is written down only if a date proves it, since it then holds for every later file. */
function provenDateOrder({ layout }: Sample, columns: SampleColumn[]): DateOrder | undefined {
  const signs = new Set(columns.flatMap(({ values }) => values.map((value = '') => dateSign(value))));
  const proven = (['dmy', 'mdy'] as const).filter((order) => signs.has(order));
  if (proven.length === 0 && !signs.has('eitherOrder')) return undefined;
  // The layout knows the whole file, and the sample only its start.
  return layout.dateOrder ?? (proven.length === 1 ? proven[0] : undefined);
}

function marksOf({ layout, isDecimalInDoubt }: Sample): Marks {
  const { decimal } = messageFormat(layout).settings(layout);
  if (decimal === undefined) return 'plain';
  if (decimal === ',') return 'comma';
  return decimal === '.,' || isDecimalInDoubt ? 'grouped' : 'plain';
}

function checkDecimal({ origin, isDecimalInDoubt }: Sample, { from, values }: SampleColumn): void {
  const unsure = isDecimalInDoubt && values.find((value = '') => numberSign(value)?.startsWith('either'));
  if (!unsure) return;
  const doubt = `${excerpt(unsure)} in ${from} can be a fraction or a number of thousands`;
  throw new FleetlakeError(
    'usage',
    `${origin}: ${doubt}. Run again with --decimal . or --decimal , to name the decimal mark.`,
  );
}
