import { relative } from 'node:path';
import { join } from '../address.js';
import { commit } from '../iceberg/commit.js';
import { condemnedKeys, condemning } from '../iceberg/condemned.js';
import type { DataFile } from '../iceberg/files.js';
import * as storage from '../iceberg/storage.js';
import { reloadTable, type Table } from '../iceberg/table.js';
import { deleteFiles, neededFiles } from './reachable.js';
import { totalSize, type StepReport } from './step-report.js';

interface OrphanOptions {
  /** Longer than any writer takes from writing a file to committing it. A slower writer's commit is refused. */
  olderThanMs: number;
  /** Files that are written but still to be committed, however old. */
  keep?: readonly DataFile[];
  dryRun?: boolean;
}

/** What we or DuckDB write. Anything else in the folder is somebody's own. */
const OURS = /\.(parquet|avro|staged|tmp|block)$/;
/** Bounds the property that names them. */
const BATCH_FILES = 5000;

/** Names that another run condemned stay until their files are gone, since that run may still be deleting them. */
function condemn(table: Table, keys: readonly string[], spared: (path: string) => boolean): Promise<Table> {
  return commit(table, async (current) => {
    const found = await Promise.all(condemnedKeys(current).map((key) => storage.stat(join(current.dir, key))));
    const pending = condemnedKeys(current).filter((_, at) => found[at] && !spared(found[at].path));
    return { properties: condemning([...pending, ...keys]) };
  });
}

/**
 * Deletes old files that no snapshot reaches: what crashed writers left, and what only snapshots reached that commits
 * pushed out of the metadata. The figures are of all files under `data` and `metadata`.
 */
export async function removeOrphans(
  table: Table,
  { olderThanMs, keep = [], dryRun = false }: OrphanOptions,
): Promise<StepReport> {
  const cutoffMs = Date.now() - olderThanMs;
  const { dir } = table;
  const stored = [...(await storage.listFiles(join(dir, 'data'))), ...(await storage.listFiles(join(dir, 'metadata')))];
  // Listed first, loaded second: a file that was committed in between is seen to be needed.
  table = await reloadTable(table);
  let isNeeded = await neededFiles(table, olderThanMs);
  const kept = new Set(keep.map(({ key }) => join(dir, key)));
  const orphans = stored.filter(
    ({ path, modifiedMs }) => modifiedMs <= cutoffMs && OURS.test(path) && !kept.has(path) && !isNeeded(path),
  );

  const removed = new Set(dryRun ? orphans.map(({ path }) => path) : []);
  if (!dryRun) {
    for (let start = 0; start < orphans.length; start += BATCH_FILES) {
      const batch = orphans.slice(start, start + BATCH_FILES).map(({ path }) => path);
      table = await condemn(
        table,
        batch.map((path) => relative(dir, path)),
        isNeeded,
      );
      // From that commit on, none of the batch can become needed. One may have just before it.
      await storage.syncFolder(join(dir, 'metadata'));
      isNeeded = await neededFiles(table, olderThanMs);
      const unneeded = batch.filter((path) => !isNeeded(path));
      await deleteFiles(table, unneeded);
      for (const path of unneeded) removed.add(path);
    }
    table = await condemn(table, [], isNeeded);
  }
  return { table, before: totalSize(stored), after: totalSize(stored.filter(({ path }) => !removed.has(path))) };
}
