import { z } from 'zod';

export const MINUTE_MS = 60_000;
/** Every zone's hours start on a quarter of an hour. */
export const QUARTER_HOUR_MS = 15 * MINUTE_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;
const [MONTH_MS, YEAR_MS] = [30 * DAY_MS, 365 * DAY_MS];
const UNITS_MS = { ms: 1, s: 1000, m: MINUTE_MS, h: HOUR_MS, d: DAY_MS, w: 7 * DAY_MS };

function schemaOf(unitsMs: Record<string, number>, example: string): z.ZodType<number, string> {
  const units = Object.keys(unitsMs);
  const pattern = new RegExp(`^(\\d{1,9}) ?(${units.join('|')})$`);
  const error = `expected a duration: a whole number and a unit (${units.slice(0, -1).join(', ')} or ${units.at(-1)}), such as ${example}`;
  return z
    .string({ error })
    .regex(pattern, { error })
    .transform((text) => {
      const [, amount, unit = ''] = pattern.exec(text) ?? [];
      return Number(amount) * (unitsMs[unit] ?? NaN);
    });
}

const positive = (schema: z.ZodType<number, string>): z.ZodType<number, string> =>
  schema.refine((ms) => ms > 0, { error: 'must be longer than zero' });

/** `10s` in the file, milliseconds in the program. */
export const durationSchema = schemaOf(UNITS_MS, '30s');
export const positiveDurationSchema = positive(durationSchema);
/** How long something is kept. Only here may a month or a year be a fixed number of days. */
export const ageSchema = positive(schemaOf({ ...UNITS_MS, mo: MONTH_MS, y: YEAR_MS }, '90d'));

const UNIT_WORDS = Object.entries({
  year: YEAR_MS,
  month: MONTH_MS,
  day: DAY_MS,
  hour: HOUR_MS,
  minute: MINUTE_MS,
  second: 1000,
});

/** Such as "6 minutes", or "6 months (180 days)". */
export function durationInWords(ms: number): string {
  const [word, unitMs] = UNIT_WORDS.find(([, each]) => ms % each === 0) ?? ['millisecond', 1];
  const days = unitMs > DAY_MS ? ` (${ms / DAY_MS} days)` : '';
  return `${ms / unitMs} ${word}${ms === unitMs ? '' : 's'}${days}`;
}
