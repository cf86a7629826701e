import { FleetlakeError } from '../base/errors.js';
import { literal, timestampLiteral } from '../base/quote.js';
import { suggest } from '../pipeline/mistakes.js';
import { tokensOf } from './statements.js';

/** A comment such as `-- $gap = 5 minutes`. Two spaces end the value, and a description may follow. */
const DEFAULT = /^--\s*\$(\w+)\s*=[ \t]*(.*?)(?:\s{2,}.*)?$/;

export type Parameter = string | number | bigint | boolean | Date;

/** A string is never taken for a number, since route '007' is not 7. DuckDB casts it where only one type fits. */
function sqlOf(value: Parameter): string {
  if (typeof value === 'string') return literal(value);
  if (value instanceof Date) return timestampLiteral(value.getTime());
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return `${literal(String(value))}::DOUBLE`;
  if (['number', 'bigint', 'boolean'].includes(typeof value)) return `(${value})`;
  throw new FleetlakeError('usage', 'A parameter must be a string, a number, a bigint, a boolean or a Date.');
}

/** Puts a literal in place of each `$name`. That also works where a prepared statement does not, as in a PIVOT. */
export function fillParameters(script: string, given: Record<string, Parameter> = {}): string {
  const tokens = tokensOf(script);
  const values = new Map(Object.entries(given));
  for (const { kind, text } of tokens) {
    const [, name, value = ''] = (kind === 'comment' && DEFAULT.exec(text)) || [];
    if (name && !values.has(name)) values.set(name, value.trimEnd());
  }
  const used = [...new Set(tokens.flatMap(({ kind, text }) => (kind === 'parameter' ? text.slice(1) : [])))];
  const unused = Object.keys(given).find((name) => !used.includes(name));
  if (unused !== undefined) {
    throw new FleetlakeError('usage', `The query has no parameter $${unused}. ${suggest(unused, used)}`);
  }
  const missing = used.find((name) => !values.has(name));
  if (missing !== undefined) {
    throw new FleetlakeError('usage', `The parameter $${missing} has no value. Give it one: ${missing}=VALUE.`);
  }
  return tokens.map(({ kind, text }) => (kind === 'parameter' ? sqlOf(values.get(text.slice(1))!) : text)).join('');
}
