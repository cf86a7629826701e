/**
 * Other engines follow stored paths as they are, and delete what expired snapshots name. So the first commit to a table
 * that was copied or moved writes the manifests of every snapshot again, with the paths of the new folder.
 */
import { randomUUID } from 'node:crypto';
import { FleetlakeError } from '../../base/errors.js';
import { join, resolve } from '../address.js';
import { ServerError } from '../patience.js';
import { decodeAvro, encodeAvro } from './avro.js';
import { missing, parsing } from './damage.js';
import { keepSnapshots } from './history.js';
import type { Snapshot, TableMetadata } from './metadata.js';
import { isAtFormerLocation, keyOf, storedPath, withoutFormerLocations } from './paths.js';
import * as storage from './storage.js';
import { MANIFEST_FOLDER, type Table } from './versions.js';

type AvroRecord = Record<string, unknown>;

/** The table's metadata must already have its new location. The files that the result names are durable on return. */
export async function relocated({ dir, metadata }: Table): Promise<TableMetadata> {
  const here = (stored: string): string => storedPath(metadata, keyOf(metadata, stored));

  /** By the file's own schema, so that what other engines keep in it stays. */
  async function rewrite(
    stored: string,
    name: string,
    change: (record: AvroRecord) => AvroRecord | Promise<AvroRecord>,
  ): Promise<{ manifest_path: string; manifest_length: number }> {
    const path = resolve(dir, keyOf(metadata, stored));
    const old = await storage.read(path);
    if (!old) throw missing(path);
    const { header, records } = parsing(path, () => decodeAvro(old));
    const changed: AvroRecord[] = [];
    for (const record of records) changed.push(await change(record as AvroRecord));
    const bytes = encodeAvro(JSON.parse(header.get('avro.schema')!) as object, Object.fromEntries(header), changed);
    const key = `${MANIFEST_FOLDER}/${name}.avro`;
    await storage.create(resolve(dir, key), bytes);
    return { manifest_path: storedPath(metadata, key), manifest_length: bytes.length };
  }

  const moveEntry = (entry: AvroRecord): AvroRecord => {
    const file = entry.data_file as { file_path: string };
    return { ...entry, data_file: { ...file, file_path: here(file.file_path) } };
  };
  const movedManifests = new Map<string, AvroRecord>();
  const moveManifest = async (manifest: AvroRecord): Promise<AvroRecord> => {
    const stored = manifest.manifest_path as string;
    if (!movedManifests.has(stored)) movedManifests.set(stored, await rewrite(stored, randomUUID(), moveEntry));
    return { ...manifest, ...movedManifests.get(stored) };
  };

  await storage.makeFolder(join(dir, MANIFEST_FOLDER));
  const pinned = [metadata['current-snapshot-id'], ...Object.values(metadata.refs).map((ref) => ref['snapshot-id'])];
  const snapshots: Snapshot[] = [];
  for (const snapshot of metadata.snapshots) {
    const id = snapshot['snapshot-id'];
    try {
      const list = await rewrite(snapshot['manifest-list'], `snap-${id}-${randomUUID()}`, moveManifest);
      snapshots.push({ ...snapshot, 'manifest-list': list.manifest_path });
    } catch (error) {
      // A copy of a lake in use may lack the files of a snapshot that expired meanwhile. It is forgotten.
      if (pinned.includes(id) || !(error instanceof FleetlakeError) || error instanceof ServerError) throw error;
    }
  }
  await storage.syncFolder(join(dir, MANIFEST_FOLDER));

  // Such as `write.data.path`, which would send other engines' files to the original.
  const properties = Object.entries(metadata.properties).map(([key, value]): [string, string] => [
    key,
    key.startsWith('write.') && isAtFormerLocation(metadata, value) ? here(value) : value,
  ]);
  return withoutFormerLocations({
    ...keepSnapshots({ ...metadata, snapshots }, snapshots),
    properties: Object.fromEntries(properties),
    // Earlier versions name the old folder throughout, and engines can compute their statistics again.
    'metadata-log': [],
    statistics: undefined,
    'partition-statistics': undefined,
  });
}
