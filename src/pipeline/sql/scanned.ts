import type { Pipeline } from '../model.js';
import { chainSql, derivedChecks, derivedSteps } from './decode.js';

/** The columns of the relation `scanned`, the derived fields, and `_is_good`: whether those let the event pass. */
export function scannedSql(pipeline: Pipeline, scanned: string): string {
  const checks = derivedChecks(pipeline);
  const isGood = checks.length > 0 ? `CASE ${checks.join('\n')} END IS NULL` : 'true';
  return `(${chainSql(scanned, [...derivedSteps(pipeline), [`${isGood} AS _is_good`]], ['*'])})`;
}
