import { commit } from '../iceberg/commit.js';
import { keepSnapshots } from '../iceberg/history.js';
import * as storage from '../iceberg/storage.js';
import { reloadTable, type Table, type TableMetadata } from '../iceberg/table.js';
import { settle } from '../iceberg/versions.js';
import { deleteFiles, filesOfExpired, neededFiles } from './reachable.js';
import { totalSize, type FileTotals, type StepReport } from './step-report.js';

interface HistoryLength {
  snapshots: number;
  /** Metadata files, the current one included. */
  versions: number;
}

/** Age runs from when an entry was replaced, not made: until then, new queries still began on it. The last one stays. */
function replacedAfter<T extends { 'timestamp-ms': number }>(entries: readonly T[], cutoffMs: number): T[] {
  return entries.filter((_, index) => (entries[index + 1]?.['timestamp-ms'] ?? Infinity) > cutoffMs);
}

function trimmed(metadata: TableMetadata, cutoffMs: number): TableMetadata {
  return {
    ...keepSnapshots(metadata, replacedAfter(metadata.snapshots, cutoffMs)),
    'metadata-log': replacedAfter(metadata['metadata-log'], cutoffMs),
  };
}

function historyOf(metadata: TableMetadata): HistoryLength {
  return { snapshots: metadata.snapshots.length, versions: metadata['metadata-log'].length + 1 };
}

/** The commit that trims the log adds an entry to it, so one old entry is not worth it. */
function worthTrimming(metadata: TableMetadata, cutoffMs: number): boolean {
  const [before, after] = [historyOf(metadata), historyOf(trimmed(metadata, cutoffMs))];
  return after.snapshots < before.snapshots || after.versions < before.versions - 1;
}

/**
 * Forgets the snapshots and metadata versions that were replaced more than `olderThanMs` ago, and deletes the files that
 * only they reach. A query must end within that time. The current snapshot always stays.
 */
export async function expireSnapshots(
  table: Table,
  { olderThanMs, dryRun = false }: { olderThanMs: number; dryRun?: boolean },
): Promise<StepReport<HistoryLength> & { deleted: FileTotals }> {
  const cutoffMs = Date.now() - olderThanMs;
  let start = await reloadTable(table);
  if (dryRun) table = { ...start, metadata: trimmed(start.metadata, cutoffMs) };
  else {
    table = await commit(start, (current) => {
      start = current;
      return worthTrimming(current.metadata, cutoffMs) ? { trimHistory: (next) => trimmed(next, cutoffMs) } : undefined;
    });
    // No file goes until the version that forgets it is durable. A crash from here on leaves orphans.
    await settle(table);
  }

  const kept = new Set(table.metadata.snapshots.map((snapshot) => snapshot['snapshot-id']));
  const expired = start.metadata.snapshots.filter((snapshot) => !kept.has(snapshot['snapshot-id']));
  const candidates = await filesOfExpired(start, expired);
  const isNeeded = candidates.length > 0 ? await neededFiles(table, olderThanMs) : () => true;
  const unneeded = candidates.filter((path) => !isNeeded(path));
  const deleted = totalSize(
    await Promise.all(unneeded.map(async (path) => (await storage.stat(path)) ?? { bytes: 0 })),
  );
  if (!dryRun) await deleteFiles(table, unneeded);
  return {
    table: dryRun ? start : table,
    before: historyOf(start.metadata),
    after: historyOf(table.metadata),
    deleted,
  };
}
