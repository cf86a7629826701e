/** Writes the manifests and the manifest list of a table's next snapshot. */
import { randomBytes } from 'node:crypto';
import { FleetlakeError } from '../../base/errors.js';
import { sum } from '../../base/sum.js';
import { join, resolve } from '../address.js';
import { refuseCondemned } from './condemned.js';
import { checkIntact, liveEntries, type DataFile } from './files.js';
import {
  liveCount,
  liveRows,
  mayHold,
  readManifestList,
  writeManifestList,
  type ManifestFile,
  type NewSnapshot,
} from './manifest-list.js';
import { ADDED, DELETED, EXISTING, writeManifest, type ManifestEntry } from './manifest.js';
import { crowdedManifests, MAX_MANIFEST_ENTRIES, smallManifests } from './merge-policy.js';
import { currentSnapshot, type Snapshot } from './metadata.js';
import { isAtFormerLocation, keyOf, storedPath } from './paths.js';
import { highestSequence } from './sequence.js';
import * as storage from './storage.js';
import { MANIFEST_FOLDER, type Table } from './versions.js';

export interface FileChange {
  append: readonly DataFile[];
  remove: readonly DataFile[];
  /** The rows stay the same: appended files keep the `sequence` that they come with, and the snapshot is a `replace`. */
  rewrite?: boolean;
  /** Merges all small manifests, not only crowded ones. */
  mergeManifests?: boolean;
}

/** The manifests that hold a file to remove. Fails unless every such file is live and no appended one is. */
async function affectedManifests(table: Table, manifests: ManifestFile[], change: FileChange): Promise<ManifestFile[]> {
  const doubled = (file: DataFile): FleetlakeError =>
    new FleetlakeError('lake', `Cannot add ${file.key} to ${table.dir} twice. Nothing was changed.`);
  const appended = new Set<string>();
  for (const file of change.append) {
    if (appended.has(file.key)) throw doubled(file);
    appended.add(file.key);
  }

  const unseen = new Set(change.remove.map(({ key }) => key));
  const affected: ManifestFile[] = [];
  const partitions = [...new Set([...change.append, ...change.remove].map(({ partition }) => partition))];
  for (const manifest of manifests.filter((each) => mayHold(each, partitions))) {
    const entries = await liveEntries(table, manifest);
    const live = change.append.find(({ key }) => entries.has(key));
    if (live) throw doubled(live);
    const before = unseen.size;
    for (const key of unseen) if (entries.has(key)) unseen.delete(key);
    if (unseen.size < before) affected.push(manifest);
  }
  const [gone] = unseen;
  if (gone === undefined) return affected;
  throw new FleetlakeError(
    'lake',
    `Cannot remove ${gone} from ${table.dir}: it is no longer in the table. Nothing was changed; try again.`,
  );
}

async function nextEntries(
  table: Table,
  snapshot: NewSnapshot,
  rewritten: Iterable<ManifestFile>,
  change: FileChange,
): Promise<ManifestEntry[]> {
  const snapshotId = BigInt(snapshot.id);
  const removed = new Set(change.remove.map(({ key }) => key));
  const entries = change.append.map((file): ManifestEntry => {
    const sequence = change.rewrite ? file.sequence : snapshot.sequence;
    return { status: ADDED, snapshotId, fileSequence: snapshot.sequence, file: { ...file, sequence } };
  });
  for (const manifest of rewritten) {
    for (const [key, entry] of await liveEntries(table, manifest)) {
      entries.push(removed.has(key) ? { ...entry, status: DELETED, snapshotId } : { ...entry, status: EXISTING });
    }
  }
  // In partition order, each manifest covers a narrow range that readers can skip.
  return entries.sort((a, b) => (a.file.partition ?? 0) - (b.file.partition ?? 0));
}

function summaryOf(change: FileChange, manifests: ManifestFile[], parent?: Snapshot): Record<string, string> {
  const { append, remove } = change;
  const [addedBytes, removedBytes] = [sum(append, (file) => file.bytes), sum(remove, (file) => file.bytes)];
  const figures = {
    'added-data-files': append.length,
    'added-records': sum(append, (file) => file.rows),
    'added-files-size': addedBytes,
    'deleted-data-files': remove.length,
    'deleted-records': sum(remove, (file) => file.rows),
    'removed-files-size': removedBytes,
  };
  const totals = {
    'total-data-files': sum(manifests, liveCount),
    'total-records': sum(manifests, liveRows),
    'total-files-size': (parent ? Number(parent.summary['total-files-size']) : 0) + addedBytes - removedBytes,
    'total-delete-files': 0,
    'total-position-deletes': 0,
    'total-equality-deletes': 0,
  };
  const known = [
    ...Object.entries(figures).filter(([, value]) => value > 0),
    ...Object.entries(totals).filter(([, value]) => !Number.isNaN(value)),
  ];
  return { operation: operationOf(change), ...Object.fromEntries(known.map(([key, value]) => [key, String(value)])) };
}

function operationOf({ append, remove, rewrite }: FileChange): string {
  if (rewrite || append.length + remove.length === 0) return 'replace';
  if (remove.length === 0) return 'append';
  return append.length === 0 ? 'delete' : 'overwrite';
}

/** Everything that the snapshot names is durable on return. `written` are the paths that only it names. */
export async function writeSnapshot(
  table: Table,
  change: FileChange,
): Promise<{ snapshot: Snapshot; written: string[] }> {
  const { metadata } = table;
  const parent = currentSnapshot(metadata);
  const next: NewSnapshot = {
    // 53 bits, so that tools which read JSON numbers as doubles still show the right id.
    id: String(randomBytes(8).readBigUInt64LE() >> 11n),
    parentId: parent?.['snapshot-id'],
    sequence: highestSequence(table) + 1,
  };
  refuseCondemned(table, change.append);
  await checkIntact(table, change.append);

  const previous = (await readManifestList(table, parent)).filter(liveCount);
  const rewritten = new Set([
    ...(await affectedManifests(table, previous, change)),
    ...(change.mergeManifests ? smallManifests(previous) : crowdedManifests(previous)),
    // Other engines follow stored paths as they are, so a moved table gets new ones.
    ...previous.filter((manifest) => isAtFormerLocation(metadata, manifest.manifest_path)),
  ]);
  const entries = await nextEntries(table, next, rewritten, change);

  await storage.makeFolder(join(table.dir, MANIFEST_FOLDER));
  const fresh: ManifestFile[] = [];
  for (let start = 0; start < entries.length; start += MAX_MANIFEST_ENTRIES) {
    fresh.push(await writeManifest(table, next, entries.slice(start, start + MAX_MANIFEST_ENTRIES)));
  }
  const manifests = [...fresh, ...previous.filter((manifest) => !rewritten.has(manifest))];
  const listKey = await writeManifestList(table, next, manifests);
  await storage.syncFolder(join(table.dir, MANIFEST_FOLDER));

  const keys = [listKey, ...fresh.map((manifest) => keyOf(metadata, manifest.manifest_path))];
  return {
    written: keys.map((key) => resolve(table.dir, key)),
    snapshot: {
      'snapshot-id': next.id,
      ...(parent && { 'parent-snapshot-id': next.parentId }),
      'sequence-number': next.sequence,
      'timestamp-ms': metadata['last-updated-ms'],
      'manifest-list': storedPath(metadata, listKey),
      summary: summaryOf(change, manifests, parent),
      'schema-id': metadata['current-schema-id'],
    },
  };
}
