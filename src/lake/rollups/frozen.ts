/** Once retention has dropped a window's events, its rows in the rollup are the only copy. */
import { FleetlakeError } from '../../base/errors.js';
import { listDataFiles } from '../iceberg/files.js';
import type { Table } from '../iceberg/table.js';
import { rollupDir } from './names.js';

const FROZEN = 'fleetlake.frozen';

/** Kept in the events table, so that it changes in step with the pipeline and with the events. */
export interface Frozen {
  /** Windows that start before this are never computed again. */
  beforeMs: number;
  /** By view, the fingerprints of the rollups that hold such windows. */
  rollups: Record<string, string>;
}

export function readFrozen(events: Table): Frozen {
  const stored = events.metadata.properties[FROZEN];
  return stored ? (JSON.parse(stored) as Frozen) : { beforeMs: -Infinity, rollups: {} };
}

export function frozenProperty(frozen: Frozen): Record<string, string> {
  return Number.isFinite(frozen.beforeMs) ? { [FROZEN]: JSON.stringify(frozen) } : {};
}

export async function holdsWindowsBefore(rollup: Table, beforeMs: number): Promise<boolean> {
  return (await listDataFiles(rollup)).some(({ time }) => time && time.fromMs < beforeMs);
}

export function frozenViewChanged(lakeDir: string, viewName: string, beforeMs: number): FleetlakeError {
  return new FleetlakeError(
    'pipeline',
    `The view ${viewName}, or the time zone, has changed, and retention has dropped the events behind its windows before ` +
      `${new Date(beforeMs).toISOString()}, so those cannot be computed again. Give the changed view a new name, or ` +
      `move ${rollupDir(lakeDir, viewName)} out of the lake and run "fleetlake compact --give-up ${viewName}".`,
  );
}

export function frozenRollupLost(lakeDir: string, viewName: string, beforeMs: number): FleetlakeError {
  return new FleetlakeError(
    'lake',
    `The rollup ${rollupDir(lakeDir, viewName)} is missing or was replaced. It had the only copy of the windows of ${viewName} ` +
      `before ${new Date(beforeMs).toISOString()}, as retention has dropped their events. Restore it from a backup, or ` +
      `run "fleetlake compact --give-up ${viewName}" to go on without them.`,
  );
}
