import { sum } from '../../base/sum.js';
import { commit } from '../iceberg/commit.js';
import { liveCount, readManifestList } from '../iceberg/manifest-list.js';
import { MAX_MANIFEST_ENTRIES, smallManifests } from '../iceberg/merge-policy.js';
import { currentSnapshot } from '../iceberg/metadata.js';
import { hasFormerLocations, isAtFormerLocation, withLocation } from '../iceberg/paths.js';
import * as storage from '../iceberg/storage.js';
import { reloadTable, type Table } from '../iceberg/table.js';
import type { StepReport } from './step-report.js';

async function planMerge(table: Table): Promise<{ before: number; after: number; needed: boolean }> {
  const manifests = await readManifestList(table, currentSnapshot(table.metadata));
  const here = withLocation(table.metadata, await storage.canonical(table.dir));
  const moved = manifests.filter((manifest) => isAtFormerLocation(here, manifest.manifest_path));
  const rewritten = [...new Set([...smallManifests(manifests), ...moved.filter(liveCount)])];
  const merged = Math.ceil(sum(rewritten, liveCount) / MAX_MANIFEST_ENTRIES);
  const after = manifests.filter(liveCount).length - rewritten.length + merged;
  const needed = after < manifests.length || moved.length > 0 || (hasFormerLocations(here) && !table.entry);
  return { before: manifests.length, after: needed ? after : manifests.length, needed };
}

/** Merges the current snapshot's small manifests. In a table that was moved, it also corrects the stored paths. */
export async function mergeManifests(
  table: Table,
  { dryRun = false }: { dryRun?: boolean } = {},
): Promise<StepReport<{ manifests: number }>> {
  table = await reloadTable(table);
  let plan = await planMerge(table);
  if (!dryRun) {
    table = await commit(table, async (current) => {
      plan = await planMerge(current);
      return { mergeManifests: plan.needed };
    });
  }
  return { table, before: { manifests: plan.before }, after: { manifests: plan.after } };
}
