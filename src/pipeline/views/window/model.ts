import type { Measure } from '../../measure.js';
import type { Column } from '../../types.js';

/** Stored rollups and marks name a hash of this value, so its members and their order must stay as they are. */
export interface WindowView {
  kind: 'window';
  name: string;
  sizeMs: number;
  everyMs: number;
  /** Set when windows are whole days that start at midnight in this zone, and so not always 24 hours long. */
  dayZone?: string;
  where?: string;
  by: Column[];
  measures: Measure[];
}
