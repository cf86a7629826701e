/** What every kind of view is built from. */
import { z } from 'zod';
import { checkCondition, type Ask } from '../expressions.js';
import type { Path } from '../mistakes.js';
import type { Column } from '../types.js';
import { name, sql } from '../words.js';

/** The keys of a view that more than one kind may take. */
export const sharedKeys = {
  where: sql.optional().describe('SQL condition; other events are left out of this view'),
  by: z.array(name).optional().describe('Fields to group by'),
  measures: z
    .record(name, z.string())
    .optional()
    .describe('count(*), count(x), count(distinct x), sum, avg, min, max, last, percentile(x, 0.85)'),
};

export type SharedKeys = z.output<z.ZodObject<typeof sharedKeys>>;

export interface ViewScope {
  /** Of the events. */
  columns: Column[];
  timezone: string;
  ask: Ask;
}

export async function buildWhere(
  { where }: Pick<SharedKeys, 'where'>,
  owner: Path,
  scope: ViewScope,
): Promise<string | undefined> {
  return where === undefined ? undefined : checkCondition(where, scope.columns, [...owner, 'where'], scope.ask);
}
