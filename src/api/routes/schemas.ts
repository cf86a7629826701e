import { z } from 'zod';
import { positiveDurationSchema } from '../../pipeline/duration.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { RequestContext } from '../data/stores.js';
import { Problem } from '../problem.js';

/** What several routes take and give. */

export const plainRow = z.record(z.string(), z.union([z.string(), z.number(), z.boolean(), z.null()]));

export const sourcesShape = {
  sources: z.object({ live: z.enum(['ok', 'behind', 'down', 'none']), lake: z.enum(['ok', 'down']) }),
  warnings: z.array(z.string()),
};

export const rowsReply = z.object({ rows: z.array(plainRow), truncated: z.boolean(), ...sourcesShape });

export function wholeNumber(min: number, max: number): z.ZodCoercedNumber {
  const error = `expected a whole number from ${min} to ${max}`;
  return z.coerce.number({ error }).int({ error }).min(min, { error }).max(max, { error });
}

const NOT_A_TIME = 'expected epoch milliseconds, such as 1700000000000';
const time = z.coerce.number({ error: NOT_A_TIME }).int().min(-1e13, NOT_A_TIME).max(1e14, NOT_A_TIME).optional();

export const rangeShape = {
  from: time.describe('Epoch milliseconds. Default: "last" before "to"'),
  to: time.describe('Epoch milliseconds, not included. Default: just after the newest event'),
  last: positiveDurationSchema.optional().describe('The length of the range when there is no "from", such as 6h'),
};

export function rangeOf(
  input: { from?: number; to?: number; last?: number },
  context: RequestContext,
  defaultMs: number,
): TimeRange {
  const toMs = input.to ?? Math.max(context.horizonMs, (input.from ?? -Infinity) + 1);
  const fromMs = input.from ?? Math.max(-1e13, toMs - (input.last ?? defaultMs));
  if (fromMs >= toMs) throw new Problem(400, '"from" must be before "to". Both are epoch milliseconds.');
  return { fromMs, toMs };
}
