import { LRUCache } from 'lru-cache';
import { FleetlakeError } from '../../base/errors.js';
import { resolve } from '../address.js';
import { checkSize } from './damage.js';
import { liveCount, readManifestList, type ManifestFile } from './manifest-list.js';
import { readLiveEntries, type DataFile, type ManifestEntry } from './manifest.js';
import { currentSnapshot } from './metadata.js';
import * as storage from './storage.js';
import type { Table } from './versions.js';

export type { DataFile };

const MAX_CACHED_ENTRIES = 50_000;

/** Manifests never change, so this needs no invalidation. */
const cache = new LRUCache<string, ReadonlyMap<string, ManifestEntry>>({
  maxSize: MAX_CACHED_ENTRIES,
  sizeCalculation: ({ size }) => size,
});

/** A manifest's live entries, by their file's key. */
export async function liveEntries(table: Table, manifest: ManifestFile): Promise<ReadonlyMap<string, ManifestEntry>> {
  if (liveCount(manifest) === 0) return new Map();
  const key = `${table.dir}\0${manifest.manifest_path}`;
  const cached = cache.get(key);
  if (cached) return cached;
  const entries = new Map((await readLiveEntries(table, manifest)).map((entry) => [entry.file.key, entry]));
  cache.set(key, entries);
  return entries;
}

/** The files of a snapshot, by default the current one, oldest sequence number first. */
export async function listDataFiles(table: Table, snapshotId?: string): Promise<DataFile[]> {
  const snapshot =
    snapshotId === undefined
      ? currentSnapshot(table.metadata)
      : table.metadata.snapshots.find((each) => each['snapshot-id'] === snapshotId);
  if (!snapshot && snapshotId !== undefined) {
    throw new FleetlakeError(
      'lake',
      `${table.dir} has no snapshot ${snapshotId}. It may have expired; use a newer one.`,
    );
  }
  const files: DataFile[] = [];
  for (const manifest of await readManifestList(table, snapshot)) {
    for (const { file } of (await liveEntries(table, manifest)).values()) files.push(file);
  }
  return files.sort((a, b) => a.sequence - b.sequence);
}

/** Fails unless each file is there, with the size that it was written with. */
export async function checkIntact(table: Table, files: readonly DataFile[]): Promise<void> {
  await Promise.all(
    files.map(async ({ key, bytes }) => {
      const path = resolve(table.dir, key);
      checkSize(path, (await storage.stat(path))?.bytes, bytes);
    }),
  );
}
