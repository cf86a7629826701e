import { checkExpression, type Ask } from './expressions.js';
import { Mistake, suggest, type Path } from './mistakes.js';
import type { Column, FieldType } from './types.js';

export type Aggregate = 'count' | 'distinct' | 'sum' | 'avg' | 'min' | 'max' | 'last' | 'percentile';

export interface Measure extends Column {
  aggregate: Aggregate;
  /** An SQL expression over an event; `1` for `count(*)`. */
  argument: string;
  argumentType: FieldType;
  /** Of `percentile`: from 0 to 1. */
  fraction?: number;
}

const FUNCTIONS = ['count', 'sum', 'avg', 'min', 'max', 'last', 'percentile'];

export async function buildMeasure(
  name: string,
  text: string,
  path: Path,
  scope: { columns: Column[]; ask: Ask },
): Promise<Measure> {
  const [, word, distinct, inner = ''] = /^\s*(\w+)\s*\(\s*(distinct\b)?(.*)\)\s*$/is.exec(text) ?? [];
  if (word === undefined || !isBalanced(inner)) {
    throw new Mistake(path, 'expected one aggregate, such as avg(speed * 3.6). Arithmetic goes inside it.');
  }
  const func = word.toLowerCase();
  if (!FUNCTIONS.includes(func)) throw new Mistake(path, `"${word}" is not a measure. ${suggest(word, FUNCTIONS)}`);
  if (distinct && func !== 'count') throw new Mistake(path, 'only count takes "distinct". Remove the word.');
  const aggregate = (distinct ? 'distinct' : func) as Aggregate;

  let argument = aggregate === 'count' && inner.trim() === '*' ? '1' : inner.trim();
  let fraction: number | undefined;
  if (aggregate === 'percentile') {
    const [, value = '', share] = /^(.*),\s*(\d*\.?\d+)$/s.exec(argument) ?? [];
    if (!(Number(share) <= 100)) throw new Mistake(path, 'expected percentile(x, 0.85) or percentile(x, 85).');
    [argument, fraction] = [value, Number(share) > 1 ? Number(share) / 100 : Number(share)];
  }
  const { sql, type: argumentType } = await checkExpression(argument, scope.columns, path, scope.ask);
  if (['sum', 'avg', 'percentile'].includes(aggregate) && argumentType !== 'double' && argumentType !== 'integer') {
    throw new Mistake(path, `${func} needs a number, and ${argument} is ${argumentType}. Change the field's type.`);
  }
  const fixed: Partial<Record<Aggregate, FieldType>> = {
    count: 'integer',
    distinct: 'integer',
    avg: 'double',
    percentile: 'double',
  };
  return { name, type: fixed[aggregate] ?? argumentType, aggregate, argument: sql, argumentType, fraction };
}

/** False for the inside of `sum(a) / count(b)`, which only looks like one call. */
function isBalanced(sql: string): boolean {
  let depth = 0;
  for (const [token] of sql.matchAll(/'[^']*'|"[^"]*"|[()]/g)) {
    if (token === '(') depth += 1;
    if (token === ')' && --depth < 0) return false;
  }
  return true;
}
