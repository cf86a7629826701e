import type { Pipeline } from '../model.js';
import { identifier, literal } from '../quote.js';
import { TYPES } from '../types.js';
import { chainSql, derivedChecks, derivedSteps } from './decode.js';

/** The scanner's column for the field at `index`. It holds text, doubles or integers. */
export const scannedName = (index: number): string => `_field${index}`;

/** The columns of the relation `scanned`, then the event's, and `_is_good`: whether its derived fields let it pass. */
export function scannedSql(pipeline: Pipeline, scanned: string, source: string): string {
  const fields = pipeline.fields.map(({ name, type }, index) => {
    const column = scannedName(index);
    const value = type === 'timestamp' ? `make_timestamptz(${column})` : `${column}::${TYPES[type].duckdb}`;
    return `${value} AS ${identifier(name)}`;
  });
  const checks = derivedChecks(pipeline);
  const isGood = checks.length > 0 ? `CASE ${checks.join('\n')} END IS NULL` : 'true';
  const steps = [[`${literal(source)} AS _source`, ...fields], ...derivedSteps(pipeline), [`${isGood} AS _is_good`]];
  return `(${chainSql(scanned, steps, ['* REPLACE (_offset::BIGINT AS _offset)'])})`;
}
