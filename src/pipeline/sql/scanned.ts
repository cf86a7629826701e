import type { Pipeline } from '../model.js';
import { chainSql, derivedChecks, derivedSteps } from './decode.js';

/** Whether a message that the scanner took may yet be rejected, for a derived field. Its bytes must then be kept. */
export const mayRefuseScanned = ({ derived }: Pipeline): boolean => derived.length > 0;

/** The columns of the relation `scanned`, the derived fields, and `_is_good`: whether those let the event pass. */
export function scannedSql(pipeline: Pipeline, scanned: string): string {
  const checks = derivedChecks(pipeline);
  const isGood = checks.length > 0 ? `CASE ${checks.join('\n')} END IS NULL` : 'true';
  return `(${chainSql(scanned, [...derivedSteps(pipeline), [`${isGood} AS _is_good`]], ['*'])})`;
}
