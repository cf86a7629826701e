import { HOUR_MS } from '../../pipeline/duration.js';
import { reloadTable, type Table } from '../iceberg/table.js';
import { lastJobCommitMs, mayStillCommit } from '../job-presence.js';
import type { Lake } from '../lake.js';
import { rejectedFiles } from '../rejects.js';
import { expireSnapshots } from './expire-snapshots.js';
import type { TableFigures } from './figures.js';
import { mergeManifests } from './merge-manifests.js';
import { removeOrphans } from './remove-orphans.js';

export interface CleanupAges {
  /** How long a snapshot stays after it was replaced. */
  snapshotAgeMs: number;
  /** How old a file that nothing names must be before it is deleted. */
  orphanAgeMs: number;
}

/** Whatever a job has yet to commit, it wrote after its last commit, however long ago. The hour allows for clocks. */
async function orphanCutoffMs({ dir, events }: Lake, orphanAgeMs: number): Promise<number> {
  const nowMs = Date.now();
  if (!(await mayStillCommit(dir))) return nowMs - orphanAgeMs;
  return Math.min(nowMs - orphanAgeMs, Math.min(nowMs, lastJobCommitMs(await reloadTable(events))) - HOUR_MS);
}

/** Merges one of the lake's tables' manifests, expires its snapshots and removes its orphans. */
export async function tidyTable(
  lake: Lake,
  table: Table,
  { snapshotAgeMs, orphanAgeMs, dryRun }: CleanupAges & { dryRun: boolean },
): Promise<Pick<TableFigures, 'manifests' | 'snapshots' | 'diskBytes'>> {
  const isRollup = table.dir !== lake.events.dir && table.dir !== lake.rejected.dir;
  const merged = await mergeManifests(table, { dryRun });
  // No query goes back in a rollup's history, so it stays only as long as a query may run.
  const olderThanMs = isRollup ? Math.min(snapshotAgeMs, HOUR_MS) : snapshotAgeMs;
  const expired = await expireSnapshots(table, { olderThanMs, dryRun });

  const cutoffMs = isRollup ? Date.now() - orphanAgeMs : await orphanCutoffMs(lake, orphanAgeMs);
  const keep =
    table.dir === lake.rejected.dir
      ? await rejectedFiles(await reloadTable(lake.events), await reloadTable(table))
      : [];
  const swept = await removeOrphans(table, { olderThanMs: Date.now() - cutoffMs, keep, dryRun });
  return {
    manifests: merged.after.manifests,
    snapshots: expired.after.snapshots,
    diskBytes: swept.after.bytes - (dryRun ? expired.deleted.bytes : 0),
  };
}
