import { setTimeout as sleep } from 'node:timers/promises';
import { FleetlakeError } from '../../base/errors.js';
import type { Column } from '../../pipeline/types.js';
import { commitToCatalog } from '../catalog/commit.js';
import { capSnapshots } from './history.js';
import type { Snapshot, TableMetadata } from './metadata.js';
import { hasFormerLocations, storedPath, withLocation } from './paths.js';
import { relocated } from './relocate.js';
import { loggedRemovals } from './removals.js';
import { withColumns } from './schema.js';
import { FILES_SEQUENCE, sequenceOf } from './sequence.js';
import { writeSnapshot, type FileChange } from './snapshot.js';
import * as storage from './storage.js';
import { reloadTable } from './table.js';
import { publish, refreshHint, settle, versionKey, type Table } from './versions.js';

export interface TableUpdate extends Partial<FileChange> {
  /** Null removes a property. Those not named are carried on. */
  properties?: Record<string, string | null>;
  addColumns?: readonly Column[];
  /** Shortens the lists of snapshots and earlier versions. */
  trimHistory?: (metadata: TableMetadata) => TableMetadata;
}

const PREVIOUS_VERSIONS = 50;
const GIVE_UP_MS = 120_000;
const MIN_ATTEMPTS = 10;
const MAX_PAUSE_MS = 50;

function withProperties(metadata: TableMetadata, changes: TableUpdate['properties']): TableMetadata {
  const entries = Object.entries({ ...metadata.properties, ...changes });
  return { ...metadata, properties: Object.fromEntries(entries.filter((e): e is [string, string] => e[1] !== null)) };
}

function withSnapshot(metadata: TableMetadata, snapshot: Snapshot): TableMetadata {
  const id = snapshot['snapshot-id'];
  return capSnapshots({
    ...metadata,
    'last-sequence-number': snapshot['sequence-number'],
    'current-snapshot-id': id,
    refs: { ...metadata.refs, main: { ...metadata.refs.main, 'snapshot-id': id, type: 'branch' } },
    snapshots: [...metadata.snapshots, snapshot],
    'snapshot-log': [...metadata['snapshot-log'], { 'snapshot-id': id, 'timestamp-ms': snapshot['timestamp-ms'] }],
  });
}

/** The next version's metadata, but for its snapshot. */
async function nextMetadata(current: Table, widened: TableMetadata, change: TableUpdate): Promise<TableMetadata> {
  const before = current.metadata;
  const metadata = withLocation(withProperties(widened, change.properties), await storage.canonical(current.dir));
  const previous = {
    'metadata-file': storedPath(metadata, versionKey(current.version)),
    'timestamp-ms': before['last-updated-ms'],
  };
  return {
    ...metadata,
    // Other engines refuse logs that run backwards, which a corrected clock would make.
    'last-updated-ms': Math.max(Date.now(), before['last-updated-ms']),
    'metadata-log': [...before['metadata-log'], previous].slice(-PREVIOUS_VERSIONS),
  };
}

/** Makes `metadata` the version after `current`. Returns nothing if another writer took that first. */
async function land(current: Table, metadata: TableMetadata, snapshot?: Snapshot): Promise<Table | undefined> {
  if (current.entry) return commitToCatalog(current, current.entry, metadata);
  const next = { dir: current.dir, version: current.version + 1, metadata };
  // A crash before this line leaves only orphans. After it, every reader of ours sees the commit.
  if (!(await publish(next, snapshot))) return undefined;
  // The commit stands, so a failure here must not make the caller repeat it. The next commit settles both.
  await settle(next).catch(() => {});
  return next;
}

async function attempt(current: Table, change: TableUpdate): Promise<Table | undefined> {
  const { append = [], remove = [], properties = {} } = change;
  const before = current.metadata;
  const widened = withColumns(current, change.addColumns ?? []);
  const changesFiles = append.length + remove.length > 0 || change.mergeManifests === true;
  const changesState =
    widened !== before || Object.entries(properties).some(([key, value]) => (before.properties[key] ?? null) !== value);
  if (!changesFiles && !changesState && !change.trimHistory) {
    // A writer that was killed just after its commit left the hint behind.
    if (!current.entry) await refreshHint(current.dir);
    return current;
  }

  let metadata = await nextMetadata(current, widened, change);
  // A catalog cannot change a snapshot that it has.
  if (hasFormerLocations(metadata) && !current.entry) metadata = await relocated({ ...current, metadata });
  // In a catalog, only a new snapshot makes racing commits conflict.
  const makesSnapshot = changesFiles || (changesState && current.entry !== undefined);
  const made = makesSnapshot ? await writeSnapshot({ ...current, metadata }, { ...change, append, remove }) : undefined;
  if (made && !changesFiles) made.snapshot.summary[FILES_SEQUENCE] = `${sequenceOf(current)}`;
  if (made) metadata = withSnapshot(metadata, made.snapshot);
  const own = made && { snapshot: made.snapshot, dropped: change.rewrite ? [] : remove };
  metadata = withProperties(metadata, await loggedRemovals(current, properties, own));

  const next = await land(current, change.trimHistory?.(metadata) ?? metadata, made?.snapshot);
  if (!next) await storage.discard(made?.written ?? []);
  return next;
}

/**
 * Applies the change that `plan` makes of the newest version, atomically, and returns the new version. After losing a
 * race it calls `plan` again with the winner's version, so `plan` can throw to fence a writer that was replaced.
 */
export async function commit(
  table: Table,
  plan: (current: Table) => TableUpdate | undefined | Promise<TableUpdate | undefined>,
): Promise<Table> {
  const startMs = performance.now();
  for (let attempts = 1; ; attempts++) {
    const current = await reloadTable(table);
    const committed = await attempt(current, (await plan(current)) ?? {});
    if (committed) return committed;
    if (attempts >= MIN_ATTEMPTS && performance.now() - startMs > GIVE_UP_MS) {
      throw new FleetlakeError(
        'lake',
        `Other writers got ahead of ${attempts} attempts to commit to ${table.dir}. Nothing was changed; try again.`,
        { retryable: true },
      );
    }
    await sleep(Math.random() * Math.min(2 ** attempts, MAX_PAUSE_MS));
  }
}
