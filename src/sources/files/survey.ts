import { headerKey, type FieldType, type Layout } from '../../pipeline/types.js';
import { messageAt, type Messages } from '../../formats/messages.js';
import { fits, looseCellsOf, type Table } from './cells.js';
import type { FileHints, RecordFile } from './records.js';
import { dateOrderOf, dateSign, decimalOf, numberSign, type Evidence, type Sign } from './spelling.js';

/** What a file's values say about how it writes dates and numbers. */
export interface Survey {
  /** Takes in more records, for a pipe that goes on. */
  observe(messages: Messages): void;
  /** `doubts` names each value that the layout might misread, with the setting that settles it. */
  verdict(): { layout: Layout; doubts: string[] };
}

type Note = (sign: Sign | undefined, value: string) => void;

// Quick tests on many records at once. Most files pass none, and their records are never parsed here.
const DATE = /(?<![\d/.-])\d\d?(?:\\?\/\d\d?\\?\/\d\d|-\d\d?-\d\d|\.\d\d?\.\d\d(?!\d?\.))/;
const SLASH_DATE = /\/(?<=(?<!\d)\d\d?\\?\/)\d\d?\\?\/\d\d/;
const COMMA_NUMBER = /,\d/;
const QUOTED_COMMA_NUMBER = /"[^",]{0,24},\d[\d.,eE+-]*\s*"/;

const START_RECORDS = 1000;

/** Reads all that has arrived of `file`. */
export async function surveyFile(file: RecordFile, hints: FileHints): Promise<Survey> {
  const { table } = file;
  const { source } = hints;
  const evidence: Evidence = {};
  const dates = source.dateOrder ? [] : keysOf(hints, ['timestamp']);
  const wantsDates = dates?.length !== 0;
  const inspect = table ? csvInspector(table, dates, keysOf(hints, ['double', 'integer'])) : jsonInspector(dates);
  const unit = file.isNumberedByLine ? 'line' : 'record';

  let startsWithDates = false;

  function hasDate({ values, offsets }: Messages): boolean {
    if (!wantsDates) return false;
    // Times and numbers are full of dashes and dots, so dates with those are looked for only if the file starts with them.
    startsWithDates ||= (offsets[0] ?? 0) <= START_RECORDS && DATE.test(values.toString('latin1'));
    return startsWithDates || (values.includes('/') && SLASH_DATE.test(values.toString('latin1')));
  }

  function hasCommaNumber({ values }: Messages): boolean {
    if (!table || source.decimal === ',') return false;
    const [needed, pattern] = table.delimiter === ',' ? ['"', QUOTED_COMMA_NUMBER] : [',', COMMA_NUMBER];
    return values.includes(needed) && pattern.test(values.toString('latin1'));
  }

  function observe(messages: Messages): void {
    if (!table && !hasDate(messages)) return;
    for (let index = 0; index < messages.count; index++) {
      inspect(messageAt(messages, index).toString(), (sign, value) => {
        if (sign) (evidence[sign] ??= { count: 0, place: `${unit} ${messages.offsets[index]}`, value }).count++;
      });
    }
  }

  async function needsCloserLook(): Promise<boolean> {
    if (!file.input.isWhole()) return true;
    for await (const { messages } of file.pieces('arrived')) {
      if (hasDate(messages) || hasCommaNumber(messages)) return true;
      // A table is read to its end in any case, so that a second header stops the load before it starts.
      if (!table && !(wantsDates && file.mayHaveSlashDate)) break;
    }
    return false;
  }

  if (await needsCloserLook()) for await (const { messages } of file.pieces('arrived')) observe(messages);

  return {
    observe,
    verdict() {
      const order = dateOrderOf(evidence);
      const decimal = decimalOf(evidence, source.decimal);
      const dateOrder = source.dateOrder ?? order.value;
      const layout: Layout = table
        ? { format: 'csv', columns: table.columns, delimiter: table.delimiter, decimal: decimal.value }
        : { format: 'json' };
      return {
        layout: dateOrder ? { ...layout, dateOrder } : layout,
        doubts: [order.doubt, decimal.doubt].flatMap((doubt) => (doubt ? `${file.input.name}, ${doubt}` : [])),
      };
    },
  };
}

/** What the fields of these types read, less those with a `format` of their own. Undefined stands for every key. */
function keysOf({ fields }: FileHints, types: FieldType[]): string[] | undefined {
  return fields?.flatMap(({ type, from, format }) => (types.includes(type) && from && !format ? from : []));
}

function csvInspector(table: Table, dates?: string[], numbers?: string[]): (record: string, note: Note) => void {
  const among = (keys?: string[]): boolean[] =>
    table.columns.map((column) => keys?.some((key) => headerKey(key) === headerKey(column)) ?? true);
  const [isDate, isNumber] = [among(dates), among(numbers)];
  return (record, note) => {
    const cells = looseCellsOf(record, table.delimiter);
    if (!fits(cells, table.columns.length)) return;
    cells.forEach((cell, index) => {
      if (isDate[index]) note(dateSign(cell), cell);
      if (isNumber[index]) note(numberSign(cell), cell);
      else if (table.delimiter !== ',' && /^-?\d+,(\d\d?|\d{4,})$/.test(cell)) note('commaElsewhere', cell);
    });
  };
}

function jsonInspector(dates?: string[]): (record: string, note: Note) => void {
  const paths = dates?.map((key) => key.toLowerCase());
  function visit(value: unknown, path: string, note: Note): void {
    if (typeof value === 'string' && (paths?.includes(path) ?? true)) note(dateSign(value), value);
    if (typeof value !== 'object' || value === null) return;
    for (const [key, member] of Object.entries(value)) {
      visit(member, path === '' ? key.toLowerCase() : `${path}.${key.toLowerCase()}`, note);
    }
  }
  return (record, note) => {
    try {
      if (DATE.test(record)) visit(JSON.parse(record), '', note);
    } catch {
      // The decoder rejects this record, so it settles nothing.
    }
  };
}
