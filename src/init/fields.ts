import type { SampleColumn } from '../formats/format.js';
import { excerpt } from '../formats/problems.js';
import { numberSign } from '../formats/text/spelling.js';
import type { FieldType } from '../pipeline/types.js';
import { MEANS } from './meanings.js';
import type { Times } from './times.js';

/** The decoder reads these as NULL in a number field. */
const MISSING = /^\s*(NA|NULL)?\s*$/i;
/** Other ways to say that there is no value. */
const PLACEHOLDER = /^\s*(n\/a|#n\/a|n\.a\.|nan|none|nil|missing|unknown|undefined|-?inf(inity)?|\\N|-+|\?|\.)\s*$/i;
const PLAIN_NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
/** A column of numbers may have this share of other text, and one of degrees this share out of range. */
const MAX_BAD_SHARE = 0.05;

/** How numbers are written: as the layout of a table says, or in JSON strings with a decimal comma. */
export type Marks = 'plain' | 'grouped' | 'comma';

export interface Typing {
  type: FieldType;
  format?: string;
  range?: [number, number];
  /** Text that is a number but for a few values or its decimal comma. Gives the SQL for that number. */
  toNumber?: (name: string) => string;
  remark?: string;
}

export interface DraftField extends Typing {
  name: string;
  column: SampleColumn;
}

export function timeTyping(
  { format, isClean, ambiguous, isNumber, isDateOnly }: Times,
  name: string,
): Typing | undefined {
  if (isNumber && (isDateOnly || !MEANS.time.test(name))) return undefined;
  if (ambiguous) return { type: 'text', remark: 'to make it a timestamp, set source.date_order' };
  return isClean ? { type: 'timestamp', format } : { type: 'text', remark: 'not all of its values are times' };
}

/** The type that fits every value that the column is likely to have, and not only those of the sample. */
export function typingOf({ values }: SampleColumn, name: string, marks: Marks, readsMarks: boolean): Typing {
  const present = values.filter((value) => value !== undefined);
  if (present.length > 0 && present.every((value) => /^(true|false)$/i.test(value))) return { type: 'boolean' };
  if (MEANS.id.test(name)) return { type: 'text' };

  const filled = present.filter((value) => !MISSING.test(value)).map((value) => value.trim());
  if (filled.length === 0) {
    const isNumber = present.some(Boolean) || [MEANS.speed, MEANS.latitude, MEANS.longitude].some((m) => m.test(name));
    return { type: isNumber ? 'double' : 'text', remark: 'no value in the sample, so check the type' };
  }
  const real = filled.filter((value) => !PLACEHOLDER.test(value));
  const hasComma = readsMarks ? marks === 'comma' : real.some((value) => numberSign(value) === 'decimalComma');
  const isNumber = (value: string): boolean =>
    PLAIN_NUMBER.test(value) || ((marks !== 'plain' || hasComma) && numberSign(value) !== undefined);
  const numbers = real.filter(isNumber);
  if (numbers.length === 0 || real.length - numbers.length > real.length * MAX_BAD_SHARE) return { type: 'text' };
  if (MEANS.calendar.test(name) && filled.every((value) => /^\d{1,4}$/.test(value))) return { type: 'integer' };
  if (looksLikeIds(numbers, name, numbers.length < real.length)) return { type: 'text' };

  // A number field would reject the whole event, so the text is kept and the number derived from it.
  const odd = filled.find((value) => !isNumber(value));
  if (odd !== undefined || (hasComma && !readsMarks)) {
    const plain = (text: string): string => {
      if (!hasComma) return marks === 'grouped' ? `replace(${text}, ',', '')` : text;
      return `replace(regexp_replace(${text}, '[.](\\d{3})', '\\1', 'g'), ',', '.')`;
    };
    const remark = `a number field would reject ${odd === undefined ? 'the decimal comma' : excerpt(odd)}`;
    return { type: 'text', toNumber: (text) => `try_cast(${plain(text)} as double)`, remark };
  }
  // Whole numbers are doubles too: the next file may well have a fraction.
  const limit = MEANS.latitude.test(name) ? 90 : MEANS.longitude.test(name) ? 180 : undefined;
  const outside = numbers.filter((value) => !(Math.abs(Number(value.replace(',', '.'))) <= (limit ?? 0)));
  const isDegrees = limit !== undefined && outside.length <= numbers.length * MAX_BAD_SHARE;
  return { type: 'double', range: isDegrees ? [-limit, limit] : undefined };
}

function looksLikeIds(numbers: string[], name: string, hasOtherText: boolean): boolean {
  if (!numbers.every((value) => /^[-+]?\d+$/.test(value))) return false;
  if ([MEANS.wholeId, MEANS.entity, ...MEANS.groups.slice(0, 2)].some((meaning) => meaning.test(name))) return true;
  if ([MEANS.speed, MEANS.latitude, MEANS.longitude, MEANS.notAveraged].some((meaning) => meaning.test(name)))
    return false;
  const isAllOneLength = numbers.every(({ length }) => length >= 9 && length === numbers[0]!.length);
  return hasOtherText || isAllOneLength || numbers.some((value) => /^0\d|^\d{16}/.test(value));
}
