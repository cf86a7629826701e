/** What changed in the events since a commit. Rollups, the stream, its sinks, the API and `verify` all ask here. */
import type { Database } from '../base/duckdb.js';
import { sum } from '../base/sum.js';
import { clip, EVERY_DATE, mergeRanges, since } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';
import { listDataFiles, type DataFile } from './iceberg/files.js';
import { removalsOf } from './iceberg/removals.js';
import { scanSql } from './iceberg/scan.js';
import { highestSequence, sequenceOf } from './iceberg/sequence.js';
import type { Table } from './iceberg/table.js';
import { readFrozen } from './rollups/frozen.js';

/** It may name more than changed, and never less. Compaction and retention are no change. */
export interface Change {
  /** Files that hold every added event. Their rows also say of which entities. */
  added: DataFile[];
  /** The times at which events may have been removed, or have come back. `EVERY_DATE` where that is not known. */
  removed: TimeRange[];
}

const MAX_SLICES = 100_000;

/** Whether `sequence` names a commit that this version of the table has yet to see, or that a restored lake has lost. */
export const isAhead = (events: Table, sequence: number): boolean => sequence > highestSequence(events);

/** By our commits and those of other engines. Since commit 0, every event was added. */
export async function changeSince(events: Table, sequence: number): Promise<Change> {
  if (sequence === sequenceOf(events)) return { added: [], removed: [] };
  const files = await listDataFiles(events);
  if (sequence === 0) return { added: files, removed: [] };
  const removed = isAhead(events, sequence)
    ? [EVERY_DATE]
    : (await removalsOf(events))
        .filter((removal) => removal.sequence > sequence && removal.except !== sequence)
        .flatMap(({ times }) => times);
  return {
    // A merged file has the highest number of its parts.
    added: files.filter((file) => file.sequence > sequence),
    removed: clip(mergeRanges(removed), since(readFrozen(events).beforeMs)),
  };
}

/** The times that the files' events may have. A file without bounds has only rows with no time, which are in no view. */
export const boundsOf = (files: readonly DataFile[]): TimeRange[] =>
  mergeRanges(files.flatMap(({ time }) => time ?? []));

/** The same by reading them, to about `grainMs`: one late event stretches a file's bounds over hours that it has nothing of. */
export async function timesIn(
  db: Database,
  table: Table,
  files: readonly DataFile[],
  grainMs: number,
): Promise<TimeRange[]> {
  if (files.length === 0) return [];
  const spanMs = sum(boundsOf(files), ({ fromMs, toMs }) => toMs - fromMs);
  const sliceMs = grainMs * Math.max(1, Math.ceil(spanMs / grainMs / MAX_SLICES));
  return mergeRanges(
    await db.all<TimeRange>(`
      SELECT floor(min(micros) / 1000) AS fromMs, floor(max(micros) / 1000) + 1 AS toMs
      FROM (SELECT epoch_us(event_time) AS micros FROM ${scanSql(table, files)} WHERE event_time IS NOT NULL)
      GROUP BY floor(micros / ${sliceMs * 1000})`),
  );
}
