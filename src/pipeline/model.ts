import type { Intake } from './intake.js';
import type { Simulation } from './simulation.js';
import type { Column, DateOrder, FieldType } from './types.js';
import type { View } from './views/view.js';

/** A checked pipeline. Everything that fleetlake computes or stores derives from this value. */
export interface Pipeline {
  name: string;
  timezone: string;
  /** The file as the user wrote it. A lake stores this text. */
  text: string;
  source: SourceSettings;
  /** In the file's order. `event_time` is always among them. */
  fields: Field[];
  derived: Derived[];
  dedupe: string[];
  views: View[];
  outputs: Output[];
  live: { keepMs?: number; windowsPerPartition: number; shards?: number; cacheRows: number };
  lake: LakeSettings;
  intake?: Intake;
  simulate?: Simulation;
}

export interface SourceSettings {
  topic: string;
  format: 'json' | 'csv' | 'gtfs-rt';
  /** The cells of a CSV message or of a file with no header, in order. By default the fields' `from`. */
  columns?: string[];
  delimiter?: string;
  decimal?: '.' | ',';
  /** Of input files that have no byte-order mark and are not UTF-8. */
  encoding?: string;
  dateOrder?: DateOrder;
  /** An event time further ahead of the clock than this is rejected. */
  maxAheadMs: number;
}

export interface Field {
  name: string;
  type: FieldType;
  /** A key, header or dotted path. Absent only for an `event_time` that is the record's own time. */
  from?: string;
  required: boolean;
  min?: number;
  max?: number;
  fallback?: 'record_time';
  /** A DuckDB `strptime` pattern. */
  format?: string;
}

export interface Derived extends Column {
  sql: string;
}

/** A copy of a view, or of the events, in another system. */
export interface Output {
  name: string;
  /** Absent for the events themselves. */
  view?: View;
  columns: Derived[];
  key: string[];
  /** Several windows share a key, and the newest one stands. */
  newest: boolean;
  to: OutputTarget;
}

export type OutputTarget =
  | { kind: 'cassandra'; keyspace: string; table: string; ttlMs?: number }
  | { kind: 'kafka'; topic: string }
  | { kind: 'thingsboard'; asset: string; assetType: string };

export interface LakeSettings {
  commitEveryMs: number;
  /** Absent when the job leaves compaction to `fleetlake compact`. */
  compactEveryMs?: number;
  retentionMs: { events?: number; rejected?: number; rollups?: number };
}
