import type { DateOrder, Layout } from '../../pipeline/types.js';
import { excerpt } from '../problems.js';

/** What one value can show about how its file writes dates and numbers. `wasm/text/signs.ts` has the same order. */
export const SIGNS = [
  'dmy', // 14/03/2024
  'mdy', // 03/14/2024
  'eitherOrder', // 03/04/2024
  'sameDayAndMonth', // 03/03/2024
  'decimalPoint', // 12.5
  'decimalComma', // 12,5
  'groupingComma', // 1,234.5 and 1,234,567
  'groupingPoint', // 1.234,5 and 1.234.567
  'eitherPoint', // 1.234
  'eitherComma', // 1,234
  'commaElsewhere', // 12,5 in a column that no field reads
] as const;

export type Sign = (typeof SIGNS)[number];

/** Some signs as the kernel takes them. */
export function signBits(isAmong: (sign: Sign) => boolean): number {
  return SIGNS.reduce((bits, sign, bit) => (isAmong(sign) ? bits | (1 << bit) : bits), 0);
}

/** How often each sign was seen, and where first. */
export type Evidence = Partial<Record<Sign, Sighting>>;

interface Sighting {
  count: number;
  /** Such as `line 7`. */
  place: string;
  value: string;
}

/** A setting's value, or why the file leaves it open. */
interface Inferred<T> {
  value: T;
  doubt?: string;
}

export type Decimal = Extract<Layout, { format: 'csv' }>['decimal'];

export function dateSign(value: string): Sign | undefined {
  const parts = /^\s*(\d\d?)([/.-])(\d\d?)\2(?:\d{4}|\d\d)(?!\d)/.exec(value);
  if (!parts) return undefined;
  const [first, second] = [Number(parts[1]), Number(parts[3])];
  if (Math.min(first, second) < 1 || Math.min(first, second) > 12 || Math.max(first, second) > 31) return undefined;
  if (first > 12) return 'dmy';
  if (second > 12) return 'mdy';
  // With dots the day comes first, unless the file shows otherwise.
  if (parts[2] === '.') return undefined;
  return first === second ? 'sameDayAndMonth' : 'eitherOrder';
}

/** The first that matches counts. */
const NUMBERS: [RegExp, Sign][] = [
  [/^[-+]?[1-9]\d{0,2}\.\d{3}$/, 'eitherPoint'],
  [/^[-+]?\d*\.\d+(e[-+]?\d+)?$/i, 'decimalPoint'],
  [/^[-+]?[1-9]\d{0,2},\d{3}$/, 'eitherComma'],
  [/^[-+]?(\d{1,3}([\s']\d{3})+|\d*),\d+(e[-+]?\d+)?$/i, 'decimalComma'],
  [/^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/, 'groupingComma'],
  [/^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$/, 'groupingPoint'],
];

export function numberSign(value: string): Sign | undefined {
  return /[.,]/.test(value) ? NUMBERS.find(([pattern]) => pattern.test(value))?.[1] : undefined;
}

// In both verdicts a file that contradicts itself is in doubt only if some value could be read either way. Otherwise
// the majority wins: no other row can then be misread, only rejected.

export function dateOrderOf(evidence: Evidence): Inferred<DateOrder | undefined> {
  const { dmy, mdy, eitherOrder, sameDayAndMonth } = evidence;
  if (eitherOrder && !dmy === !mdy) {
    const why = dmy && mdy ? `the file has both ${cite(dmy)} and ${cite(mdy)}` : 'no other date in the file settles it';
    const doubt = `${locate(eitherOrder)} can be day first or month first, and ${why}.`;
    return { value: undefined, doubt: `${doubt} Set source.date_order to dmy or mdy in the pipeline file.` };
  }
  if (total(mdy) > total(dmy)) return { value: 'mdy' };
  return { value: dmy || sameDayAndMonth ? 'dmy' : undefined };
}

export function decimalOf(evidence: Evidence, setting: '.' | ',' | undefined): Inferred<Decimal> {
  const { decimalPoint, decimalComma, groupingComma, groupingPoint, eitherPoint, eitherComma } = evidence;
  const withPoint = groupingComma || eitherComma ? '.,' : '.';
  if (setting) return { value: setting === ',' ? ',' : withPoint };
  const point = decimalPoint ?? groupingComma;
  const comma = decimalComma ?? groupingPoint ?? (point ? undefined : evidence.commaElsewhere);
  const inDoubt = (sighting: Sighting, why: string): Inferred<Decimal> => ({
    value: '.',
    doubt:
      `${locate(sighting)} can be a fraction or a number of thousands, and ${why}. ` +
      'Set source.decimal to "." or "," in the pipeline file.',
  });
  const either = eitherPoint ?? eitherComma;
  if (either && point && comma) return inDoubt(either, `the file has both ${cite(point)} and ${cite(comma)}`);
  if (eitherPoint && comma && !groupingPoint) return inDoubt(eitherPoint, `the file also has ${cite(comma)}`);
  if (eitherComma && !point && !comma) return inDoubt(eitherComma, 'no other number in the file settles it');
  const commaWins = comma && (!point || total(decimalComma, groupingPoint) > total(decimalPoint, groupingComma));
  return { value: commaWins ? ',' : withPoint };
}

function total(...sightings: (Sighting | undefined)[]): number {
  return sightings.reduce((sum, sighting) => sum + (sighting?.count ?? 0), 0);
}

function locate({ place, value }: Sighting): string {
  return `${place}: ${excerpt(value)}`;
}

function cite({ place, value }: Sighting): string {
  return `${excerpt(value)} (${place})`;
}
