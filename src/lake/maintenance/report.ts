import { sum } from '../../base/sum.js';
import type { Table } from '../iceberg/table.js';

export interface Size {
  files: number;
  bytes: number;
}

/** What a step did, or in a dry run would do. `after` counts that step alone, not what others committed meanwhile. */
export interface Report<Figures = Size> {
  /** The newest version that the step saw. */
  table: Table;
  before: Figures;
  after: Figures;
}

export function totalSize(files: readonly { bytes: number }[]): Size {
  return { files: files.length, bytes: sum(files, ({ bytes }) => bytes) };
}
