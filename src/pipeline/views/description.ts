import type { Measure } from '../measure.js';
import type { Tiling } from '../panes.js';
import type { Timeline } from '../timeline.js';
import type { Column } from '../types.js';
import type { RoundInputs, RoundSql } from './rounds.js';

/** All that the rest of fleetlake knows of a view. It has either a `timeline` or a `present`. */
export interface ViewDescription {
  name: string;
  columns: Column[];
  /** The columns that identify one live row. */
  key: string[];
  /** The fields of the events that it groups by. */
  groups: Column[];
  /** Its rows over any relation of events. */
  sql(events: string): string;
  /** Of a view whose rows lie in time. It has a rollup, and live stores keep its recent past. */
  timeline?: Timeline;
  /** Of a view that says how things stand now. Live stores hold only that. */
  present?: Present;
  /** Of a view that can be charted. */
  series?: Series;
  /** Of a view that can be drawn on a map. */
  map?: ViewMap;
  /** Of a view that Spark can keep live. */
  rounds?: (inputs: RoundInputs) => RoundSql;
}

export interface Present {
  /** It needs no event that is more than this before "now". */
  spanMs: number;
  sql(events: string, nowMs: number): string;
  /** Of rows that share an output's key, the first in this order stands. */
  order: string;
}

/** Measures of groups, at regular steps. */
export interface Series extends Tiling {
  by: Column[];
  measures: Measure[];
  /** The view's rows as they would be with other groups or measures. */
  sql(events: string, changed: { by: Column[]; measures: Measure[] }): string;
  /** One measure over any cells of time, as `_cell`, the `by` fields and `_value`. */
  cellsSql(events: string, cells: Cells): string;
}

export interface Cells {
  by: Column[];
  measure: Measure;
  /** No cell's edge falls inside a span of this length that is aligned to the epoch. */
  grainMs: number;
  /** The number of the cell that holds a time. */
  cellSql(time: string): string;
}

export interface ViewMap {
  entity: Column;
  /** The fields of the events that give the entity's position. */
  latitude: string;
  longitude: string;
  /** More fields to show beside the entity. */
  carry: Column[];
  circles: { name: string; latitude: number; longitude: number; radiusKm: number }[];
  /** The `present` rows, with the two fields of the position too. */
  locatedSql(events: string, nowMs: number): string;
}
