/** The numbered metadata files of a table, and the one write that makes a commit real. */
import { randomUUID } from 'node:crypto';
import { FleetlakeError, messageOf, systemCode } from '../../base/errors.js';
import { isOnS3, join } from '../address.js';
import type { CatalogEntry } from '../catalog/client.js';
import { formatPointer, parsePointer, type Pointer } from '../catalog/pointer.js';
import { missing } from './damage.js';
import { link } from './disk.js';
import { formatMetadata, parseMetadata, type Snapshot, type TableMetadata } from './metadata.js';
import { landedBySnapshot, unknownOutcome } from './outcome.js';
import * as storage from './storage.js';

/** One version of a table. It never changes: a commit returns another. */
export interface Table {
  dir: string;
  version: number;
  metadata: TableMetadata;
  /** Of a table that a catalog keeps. */
  entry?: CatalogEntry;
}

/** The last version of a table whose later ones are in a catalog. */
interface Forward {
  dir: string;
  version: number;
  pointer: Pointer;
}

const HINT_KEY = 'metadata/version-hint.text';
/** Manifests have a folder of their own, so that listing the versions stays cheap however many of them pile up. */
export const MANIFEST_FOLDER = 'metadata/manifests';
export const VERSION_NAME = /^v(\d+)\.metadata\.json$/;
const STAGED_NAME = /^v(\d+)\..*\.staged$/;

export function versionKey(version: number): string {
  return `metadata/v${version}.metadata.json`;
}

async function listVersions(dir: string): Promise<number[]> {
  const names = await storage.listNames(join(dir, 'metadata'));
  return names
    .flatMap((name) => VERSION_NAME.exec(name)?.[1] ?? [])
    .map(Number)
    .sort((a, b) => a - b);
}

async function newestVersion(dir: string): Promise<number> {
  return (await listVersions(dir)).at(-1) ?? 0;
}

/** A damaged newest version is an error. Falling back to an older one would drop its rows silently. */
export async function readNewest(dir: string): Promise<Table | Forward | undefined> {
  for (let attempt = 1; ; attempt++) {
    // The hint is written after its version, so it may lag but is never ahead of a later listing.
    const hinted = Number((await storage.read(join(dir, HINT_KEY)))?.toString());
    const version = await newestVersion(dir);
    if (version > 0 && hinted > version) {
      const advice = `Restore it, or delete ${join(dir, HINT_KEY)} to go on from version ${version}.`;
      throw new FleetlakeError('lake', `The newest metadata, ${join(dir, versionKey(hinted))}, is missing. ${advice}`);
    }
    const path = join(dir, versionKey(version));
    const text = (await storage.read(path))?.toString();
    if (text !== undefined) {
      const pointer = parsePointer(path, text);
      return pointer ? { dir, version, pointer } : { dir, version, metadata: parseMetadata(path, text) };
    }
    if (version === 0 && !(await storage.stat(join(dir, HINT_KEY)))) return undefined;
    // Another process may have replaced what we listed.
    if (attempt === 5) throw missing(version === 0 ? join(dir, 'metadata/v*.metadata.json') : path);
  }
}

/**
 * Returns whether `table` became its version; false means that another writer's did. After an error the caller must
 * delete nothing, as the version may exist. `snapshot` is the one that it adds.
 */
export function publish({ dir, version, metadata }: Table, snapshot?: Snapshot): Promise<boolean> {
  const text = formatMetadata(metadata);
  return isOnS3(dir) ? putVersion(dir, version, text, snapshot) : linkVersion(dir, version, text);
}

/** The hint then names it too, so that an engine which reads the folder fails instead of reading an old version. */
export async function publishPointer({ dir, version, pointer }: Forward): Promise<boolean> {
  const isPublished = await putVersion(dir, version, formatPointer(pointer));
  await refreshHint(dir);
  return isPublished;
}

async function putVersion(dir: string, version: number, text: string, snapshot?: Snapshot): Promise<boolean> {
  const { createIfAbsent } = await import('../s3/conditional.js');
  const path = join(dir, versionKey(version));
  if ((await newestVersion(dir)) !== version - 1) return false;
  const outcome = await createIfAbsent(path, text);
  if (outcome === 'taken') return false;
  const isOurs = outcome === 'created' || (await storage.read(path))?.toString() === text;

  // While we slept, the version may have been written and deleted, and S3 lets us create it again. No reader would see
  // ours. But a version is deleted only after the newest one's log has left it.
  if ((await newestVersion(dir)) === version) return isOurs;
  const newest = await readNewest(dir);
  if (!newest || 'pointer' in newest) throw unknownOutcome(dir);
  if (oldestLogged(newest) <= version) return isOurs;
  const hasLanded = landedBySnapshot(snapshot, newest.metadata);
  if (hasLanded === undefined) throw unknownOutcome(dir);
  return hasLanded;
}

async function linkVersion(dir: string, version: number, text: string): Promise<boolean> {
  const path = join(dir, versionKey(version));
  const staged = join(dir, 'metadata', `v${version}.${randomUUID()}.staged`);
  try {
    await storage.create(staged, text);
    // Staged first, checked second. However long we sleep after this check, we cannot bring back a version that was
    // written and deleted meanwhile, because `deleteVersionsBefore` deletes our staged file before it frees the name.
    if ((await newestVersion(dir)) !== version - 1) return false;
    try {
      await link(staged, path);
      return true;
    } catch (error) {
      // An error does not prove that the link was not made: a network file system can lose the reply.
      const found = await storage.read(path);
      if (found) return found.toString() === text;
      if (systemCode(error) === 'EEXIST' || systemCode(error) === 'ENOENT') return false;
      throw new FleetlakeError(
        'lake',
        `Cannot create ${path}: ${messageOf(error)}. A lake needs a writable file system with hard links.`,
        { cause: error },
      );
    }
  } finally {
    await storage.discard([staged]);
  }
}

/** Other engines find the table through the hint. We never trust it, since a crash can leave it behind the commit. */
export async function refreshHint(dir: string): Promise<void> {
  const path = join(dir, HINT_KEY);
  // Looks again after writing, in case it overwrote the hint of a later commit.
  for (let attempt = 0; attempt < 3; attempt++) {
    const hint = (await storage.read(path))?.toString();
    const newest = String(await newestVersion(dir));
    if (hint === newest) return;
    await storage.replace(path, newest);
  }
}

async function deleteVersionsBefore(dir: string, version: number): Promise<void> {
  const names = await storage.listNames(join(dir, 'metadata'));
  for (const pattern of [STAGED_NAME, VERSION_NAME]) {
    for (const name of names) {
      if (Number(pattern.exec(name)?.[1]) < version) await storage.remove(join(dir, 'metadata', name));
    }
  }
}

const oldestLogged = ({ version, metadata }: Table): number => version - metadata['metadata-log'].length;

/** What follows a publish. Older versions go only once the new one is durable and the hint has left them. */
export async function settle(table: Table): Promise<void> {
  if (table.entry) return;
  await storage.syncFolder(join(table.dir, 'metadata'));
  await refreshHint(table.dir);
  await deleteVersionsBefore(table.dir, oldestLogged(table));
}
