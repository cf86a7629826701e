import { FleetlakeError } from '../base/errors.js';
import { pipelineFromText } from '../pipeline/from-text.js';
import type { Pipeline } from '../pipeline/model.js';
import { join, lakeAddress } from './address.js';
import { unsupported } from './iceberg/damage.js';
import type { DataFile } from './iceberg/files.js';
import { partitioningOf } from './iceberg/partition.js';
import { hasFolder } from './iceberg/storage.js';
import { strayCommitWarnings } from './iceberg/stray-commits.js';
import { loadTable, type Table } from './iceberg/table.js';
import { checkFormat, PROPERTY } from './properties.js';

/** A lake as it stood at one moment. */
export interface Lake {
  dir: string;
  pipeline: Pipeline;
  events: Table;
  rejected: Table;
}

export const eventsDir = (dir: string): string => join(lakeAddress(dir), 'events');
export const rejectedDir = (dir: string): string => join(lakeAddress(dir), 'rejected');

/** A job that was killed while it made the lake leaves folders, and no lake. */
async function findEvents(dir: string): Promise<Table | undefined> {
  return (await hasFolder(eventsDir(dir))) ? loadTable(eventsDir(dir)) : undefined;
}

export const hasLake = async (dir: string): Promise<boolean> => (await findEvents(dir)) !== undefined;

export const noLake = (dir: string): FleetlakeError =>
  new FleetlakeError('lake', `There is no lake in ${dir}. Check --lake, or make one with "fleetlake stream".`);

export async function requireTable(tableDir: string): Promise<Table> {
  const table = await loadTable(tableDir);
  if (!table) throw new FleetlakeError('lake', `The table ${tableDir} is missing. Restore it from a backup.`);
  return table;
}

/** `known` saves checking the pipeline again when it has not changed. */
export async function openLake(dir: string, known?: Pipeline): Promise<Lake> {
  const lake = await findLake(dir, known);
  if (!lake) throw noLake(dir);
  return lake;
}

export async function findLake(dir: string, known?: Pipeline): Promise<Lake | undefined> {
  const events = await findEvents(dir);
  if (!events) return undefined;
  checkFormat(events);
  // Files are chosen by the bounds of the partition column.
  if (partitioningOf(events)?.source.name !== 'event_time') {
    throw unsupported(events.dir, 'partitions other than by event_time');
  }
  const text = events.metadata.properties[PROPERTY.pipeline] ?? '';
  const pipeline = known?.text === text ? known : await pipelineFromText(text, `the pipeline stored in ${dir}`);
  // Read second, so that it is at least as new as the events' record of pending rejects.
  return { dir: lakeAddress(dir), pipeline, events, rejected: await requireTable(rejectedDir(dir)) };
}

/** What every command that looks after the lake should tell, though it can go on. */
export const lakeWarnings = ({ events, rejected }: Lake): Promise<string[]> => strayCommitWarnings([events, rejected]);

/** The newest event time in `files`, or -Infinity. */
export function newestEventMs(files: readonly DataFile[]): number {
  return files.reduce((newest, { time }) => Math.max(newest, time ? time.toMs - 1 : -Infinity), -Infinity);
}
