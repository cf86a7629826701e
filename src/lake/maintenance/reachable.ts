/** Which of a table's files are still needed. */
import { basename, dirname, relative } from 'node:path';
import { FleetlakeError } from '../../base/errors.js';
import { isOnS3, join, resolve } from '../address.js';
import { liveEntries } from '../iceberg/files.js';
import { parseManifestList, readAllManifests, snapshotIdOfList, type ManifestFile } from '../iceberg/manifest-list.js';
import { currentSnapshot, parseAnyMetadata, type Snapshot } from '../iceberg/metadata.js';
import { keyOf } from '../iceberg/paths.js';
import * as storage from '../iceberg/storage.js';
import { strayCommits } from '../iceberg/stray-commits.js';
import type { Table } from '../iceberg/table.js';
import { ServerError } from '../patience.js';

/** How long a query may go on reading a snapshot that commits have since pushed out of the metadata. */
const LONGEST_QUERY_MS = 3_600_000;

const isSystemError = (error: unknown): boolean => error instanceof Error && 'syscall' in error;

/** A snapshot that the table no longer lists may be incomplete: cut short by a crash, or partly deleted. */
function ignoreDamage(error: unknown): undefined {
  if (error instanceof FleetlakeError && !(error instanceof ServerError) && !isSystemError(error.cause))
    return undefined;
  throw error;
}

async function addManifest(keys: Set<string>, table: Table, manifest: ManifestFile): Promise<void> {
  const key = keyOf(table.metadata, manifest.manifest_path);
  if (keys.has(key)) return;
  keys.add(key);
  for (const file of (await liveEntries(table, manifest)).keys()) keys.add(file);
}

async function addSnapshot(keys: Set<string>, table: Table, snapshot: Snapshot): Promise<void> {
  keys.add(keyOf(table.metadata, snapshot['manifest-list']));
  for (const manifest of await readAllManifests(table, snapshot)) await addManifest(keys, table, manifest);
}

/** Adds what the manifest list names, and returns its parent's id. */
async function addList(keys: Set<string>, table: Table, path: string): Promise<string | undefined> {
  keys.add(relative(table.dir, path));
  const bytes = await storage.read(path);
  const list = bytes && parseManifestList(path, bytes);
  for (const manifest of list?.manifests ?? []) await addManifest(keys, table, manifest).catch(ignoreDamage);
  return list?.parentId;
}

/**
 * The metadata lists a bounded number of snapshots, so a burst of commits can push out one that a query is reading.
 * Their manifest lists are still on disk: those written since the time, and their parents, were current since then.
 */
async function addCurrentSince(keys: Set<string>, table: Table, sinceMs: number): Promise<void> {
  const lists = (await storage.listFiles(join(table.dir, 'metadata'))).flatMap((file) => {
    const id = snapshotIdOfList(relative(table.dir, file.path));
    return id === undefined ? [] : [{ ...file, id }];
  });
  const parents = new Set<string | undefined>();
  for (const { path } of lists.filter(({ modifiedMs }) => modifiedMs > sinceMs)) {
    parents.add(await addList(keys, table, path).catch(ignoreDamage));
  }
  for (const { path } of lists.filter(({ id, modifiedMs }) => modifiedMs <= sinceMs && parents.has(id))) {
    await addList(keys, table, path).catch(ignoreDamage);
  }
}

/** Adds what a commit that the table does not follow names. Fails if its own snapshot cannot be read in full. */
async function addStray(keys: Set<string>, table: Table, path: string): Promise<true> {
  const text = (await storage.read(path))?.toString();
  if (text === undefined) return true;
  const stray = { ...table, metadata: parseAnyMetadata(path, text) };
  const current = currentSnapshot(stray.metadata);
  if (current) await addSnapshot(keys, stray, current);
  for (const snapshot of stray.metadata.snapshots) await addSnapshot(keys, stray, snapshot).catch(ignoreDamage);
  return true;
}

/**
 * Tells by a file's path whether the table's snapshots or a stray commit reach it, or a query that began within `ageMs` may. Fails if a
 * listed snapshot cannot be read in full, since nothing is then known to be safe to delete.
 */
export async function neededFiles(table: Table, ageMs: number): Promise<(path: string) => boolean> {
  const keys = new Set<string>();
  for (const snapshot of table.metadata.snapshots) await addSnapshot(keys, table, snapshot);
  for (const path of await strayCommits(table)) {
    // It may name any file.
    if (!(await addStray(keys, table, path).catch(ignoreDamage))) return () => true;
  }
  await addCurrentSince(keys, table, Date.now() - Math.min(ageMs, LONGEST_QUERY_MS));
  // By name alone, which is unique: another writer may have spelled the table's folder in a way that we do not know.
  const names = new Set([...keys].map((key) => basename(key)));
  return (path) => names.has(basename(path));
}

/** The paths, within the table's folder, of what these snapshots reach. */
export async function filesOfExpired(table: Table, snapshots: readonly Snapshot[]): Promise<string[]> {
  const keys = new Set<string>();
  for (const snapshot of snapshots) await addSnapshot(keys, table, snapshot).catch(ignoreDamage);
  return [...keys].map((key) => resolve(table.dir, key)).filter((path) => path.startsWith(`${table.dir}/`));
}

/** Also removes the partition folders that this leaves empty. */
export async function deleteFiles(table: Table, paths: readonly string[]): Promise<void> {
  if (isOnS3(table.dir)) await Promise.all(paths.map(storage.remove));
  else for (const path of paths) await storage.remove(path);
  for (const folder of new Set(paths.map((path) => dirname(path)))) {
    if (dirname(folder) === join(table.dir, 'data')) await storage.removeIfEmpty(folder);
  }
}
