import { describe, type Difference, type RowShape } from './compare.js';

export const MAX_EXAMPLES = 10;

/** One copy of a view or of the events. */
export interface CopyLabel {
  store: 'rollup' | 'cassandra' | 'output';
  /** Of the view or the output. */
  name: string;
  shape: RowShape;
  /** What `inFlight` counts. */
  unit: 'window' | 'row';
}

/** What the comparison of one copy found. */
export interface Findings extends CopyLabel {
  /** The rows that the events give for what was looked at. */
  rows: number;
  missing: number;
  extra: number;
  wrong: number;
  /** Of an output: rows that the events do not give, and that the lake has no record of sending. */
  unknown?: number;
  /** What was not compared: a job was changing it, or a rollup awaits a refresh. */
  inFlight: number;
  /** Whether a running job has failed to write some of it in time. */
  isBehind: boolean;
  /** Whether any row was found to be right or wrong. */
  isCompared: boolean;
  /** The first differences. */
  examples: string[];
}

export function noFindings(label: CopyLabel): Findings {
  const counts = { rows: 0, missing: 0, extra: 0, wrong: 0, inFlight: 0 };
  return { ...label, ...counts, isBehind: false, isCompared: false, examples: [] };
}

export function record(findings: Findings, differences: readonly Difference[]): void {
  for (const difference of differences) {
    findings[difference.kind] += 1;
    findings.isCompared = true;
    if (findings.examples.length < MAX_EXAMPLES) findings.examples.push(describe(findings.shape, difference));
  }
}

export const countDifferences = ({ missing, extra, wrong }: Findings): number => missing + extra + wrong;
