import type { DataFile } from '../../lake/iceberg/files.js';
import { unpackMetrics } from '../../lake/iceberg/metrics.js';
import { eventsIn, overlapping, scanSql } from '../../lake/iceberg/scan.js';
import { tableFields } from '../../lake/iceberg/schema.js';
import { readFrozen } from '../../lake/rollups/frozen.js';
import { withinSql } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { LakeState } from './lake-reader.js';

/** Recomputing a view from this many events fits in the time that a dashboard allows. */
const AFFORDABLE_EVENTS = 1_000_000;

/** A relation with the events in `range`. */
export function eventsSql(lake: LakeState, range: TimeRange, files = lake.files): string {
  return `(FROM ${scanSql(lake.events, overlapping(files, [range]))} WHERE ${withinSql('event_time', [range])})`;
}

export function isAffordable({ files }: LakeState, ...ranges: TimeRange[]): boolean {
  const counts = files.flatMap((file) => ranges.map((range) => eventsIn(file, range)));
  return counts.reduce((sum, count) => sum + count, 0) <= AFFORDABLE_EVENTS;
}

/** Whether retention has dropped events that may have been in `range`, and left only their rollups. */
export const isThinned = ({ events }: LakeState, { fromMs }: TimeRange): boolean =>
  fromMs < readFrozen(events).beforeMs;

const completeColumns = new WeakMap<DataFile, Set<number>>();

/** The files whose statistics do not rule out a NULL in `column`. */
export function filesWithNulls(lake: LakeState, column: string | undefined, range: TimeRange): DataFile[] {
  const id = tableFields(lake.events).find(({ name }) => name === column)?.id ?? NaN;
  return overlapping(lake.files, [range]).filter((file) => {
    if (!completeColumns.has(file)) {
      const counts = unpackMetrics(file.metrics).null_value_counts ?? [];
      completeColumns.set(file, new Set(counts.filter(({ value }) => value === 0).map(({ key }) => key)));
    }
    return !completeColumns.get(file)?.has(id);
  });
}
