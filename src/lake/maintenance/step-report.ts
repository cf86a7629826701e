import { sum } from '../../base/sum.js';
import type { Table } from '../iceberg/table.js';

export interface FileTotals {
  files: number;
  bytes: number;
}

/** What a step did, or in a dry run would do. `after` counts that step alone, not what others committed meanwhile. */
export interface StepReport<Figures = FileTotals> {
  /** The newest version that the step saw. */
  table: Table;
  before: Figures;
  after: Figures;
}

export function totalSize(files: readonly { bytes: number }[]): FileTotals {
  return { files: files.length, bytes: sum(files, ({ bytes }) => bytes) };
}
