import type { SourceSettings } from '../../pipeline/model.js';
import type { FieldType, Layout } from '../../pipeline/types.js';
import type { FileHints, Survey } from '../file.js';
import type { Messages } from '../messages.js';
import { FREE_AT, sharedKernel } from './kernel.js';
import { dateOrderOf, decimalOf, type Decimal, type Evidence, type Sign } from './spelling.js';

/** What the surveys of all formats share. */

// Quick tests on many records at once. Most files pass neither, and their dates are not judged.
export const DATE = /(?<![\d/.-])\d\d?(?:\\?\/\d\d?\\?\/\d\d|-\d\d?-\d\d|\.\d\d?\.\d\d(?!\d?\.))/;
const SLASH_DATE = /\/(?<=(?<!\d)\d\d?\\?\/)\d\d?\\?\/\d\d/;

const SLASH = 0x2f;
const START_RECORDS = 1000;

/** A test of a file's pieces, in order, for a date that does not start with its year. */
export function dateFinder(): (messages: Messages) => boolean {
  let startsWithDates = false;
  return ({ values, offsets }) => {
    // Times and numbers are full of dashes and dots, so dates with those are looked for only if the file starts with them.
    startsWithDates ||= (offsets[0] ?? 0) <= START_RECORDS && DATE.test(values.toString('latin1'));
    return startsWithDates || (hasSlashInNumber(values) && SLASH_DATE.test(values.toString('latin1')));
  };
}

export function hasSlashInNumber(bytes: Buffer): boolean {
  return bytes.includes(SLASH) && sharedKernel().routines.hasSlashInNumber(FREE_AT, sharedKernel().place(bytes)) !== 0;
}

/** What the fields of these types read, less those with a `format` of their own. Undefined stands for every key. */
export function keysOf({ fields }: FileHints, types: FieldType[]): string[] | undefined {
  return fields?.flatMap(({ type, from, format }) => (types.includes(type) && from && !format ? from : []));
}

/** The keys whose dates the file must settle. */
export function dateKeysOf(hints: FileHints): string[] | undefined {
  return hints.source.dateOrder ? [] : keysOf(hints, ['timestamp']);
}

/** Adds what `value` shows. `place` is such as `line 7`. */
export function note(evidence: Evidence, sign: Sign | undefined, place: string, value: string): void {
  if (sign) (evidence[sign] ??= { count: 0, place, value }).count++;
}

export function verdictOf(
  name: string,
  evidence: Evidence,
  source: Partial<SourceSettings>,
  layoutWith: (decimal: Decimal) => Layout,
): ReturnType<Survey['verdict']> {
  const order = dateOrderOf(evidence);
  const decimal = decimalOf(evidence, source.decimal);
  const dateOrder = source.dateOrder ?? order.value;
  const layout = layoutWith(decimal.value);
  return {
    layout: dateOrder ? { ...layout, dateOrder } : layout,
    doubts: [order.doubt, decimal.doubt].flatMap((doubt) => (doubt ? `${name}, ${doubt}` : [])),
  };
}
