import type { View } from '../pipeline/views/view.js';
import { describe, type Difference } from './compare.js';

export const MAX_EXAMPLES = 10;

/** What the comparison of one copy of one view found. */
export interface Findings {
  store: 'rollup' | 'cassandra';
  view: View;
  /** The rows that the events give for the windows that were looked at. */
  rows: number;
  missing: number;
  extra: number;
  wrong: number;
  /** Windows, or rows of a geofence, that were not compared: a job was changing them, or a rollup awaits a refresh. */
  inFlight: number;
  /** The first differences. */
  examples: string[];
}

export function noFindings(store: Findings['store'], view: View): Findings {
  return { store, view, rows: 0, missing: 0, extra: 0, wrong: 0, inFlight: 0, examples: [] };
}

export function record(findings: Findings, differences: readonly Difference[]): void {
  for (const difference of differences) {
    findings[difference.kind] += 1;
    if (findings.examples.length < MAX_EXAMPLES) findings.examples.push(describe(findings.view, difference));
  }
}

export const countDifferences = ({ missing, extra, wrong }: Findings): number => missing + extra + wrong;
