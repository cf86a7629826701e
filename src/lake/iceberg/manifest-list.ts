/** A snapshot's manifest list: which manifests make it up, and which partitions each covers. */
import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { sum } from '../../base/sum.js';
import { resolve } from '../address.js';
import { decodeAvro, encodeAvro } from './avro.js';
import { damaged, hasDeleteFiles, missing, parsing, unsupported } from './damage.js';
import { MANIFEST_LIST_SCHEMA } from './manifest-schemas.js';
import type { Snapshot } from './metadata.js';
import { keyOf } from './paths.js';
import * as storage from './storage.js';
import { MANIFEST_FOLDER, type Table } from './versions.js';

export const long = z.union([z.number(), z.bigint()]);
const bound = z.instanceof(Buffer).nullish();

const manifestFile = z.object({
  manifest_path: z.string(),
  manifest_length: z.number(),
  partition_spec_id: z.number(),
  content: z.number(),
  sequence_number: z.number(),
  min_sequence_number: z.number(),
  added_snapshot_id: long,
  added_files_count: z.number(),
  existing_files_count: z.number(),
  deleted_files_count: z.number(),
  added_rows_count: z.number(),
  existing_rows_count: z.number(),
  deleted_rows_count: z.number(),
  partitions: z
    .array(
      z.object({
        contains_null: z.boolean(),
        contains_nan: z.boolean().nullish(),
        lower_bound: bound,
        upper_bound: bound,
      }),
    )
    .nullish(),
});

export type ManifestFile = z.infer<typeof manifestFile>;

/** The snapshot that a commit is making. */
export interface NewSnapshot {
  id: string;
  parentId?: string;
  sequence: number;
}

export function liveCount(manifest: ManifestFile): number {
  return manifest.added_files_count + manifest.existing_files_count;
}

export function liveRows(manifest: ManifestFile): number {
  return manifest.added_rows_count + manifest.existing_rows_count;
}

/** False only if the manifest's partition summary rules out all of these. */
export function mayHold(manifest: ManifestFile, partitions: readonly (number | null)[]): boolean {
  const [summary] = manifest.partitions ?? [];
  if (!summary) return true;
  const [lowest, highest] = [summary.lower_bound?.readInt32LE(), summary.upper_bound?.readInt32LE()];
  return partitions.some((partition) =>
    partition === null
      ? summary.contains_null
      : partition >= (lowest ?? -Infinity) && partition <= (highest ?? Infinity),
  );
}

export function parseManifestList(path: string, bytes: Buffer): { manifests: ManifestFile[]; parentId?: string } {
  return parsing(path, () => {
    const { header, records } = decodeAvro(bytes);
    return { manifests: records.map((each) => manifestFile.parse(each)), parentId: header.get('parent-snapshot-id') };
  });
}

const listPath = (table: Table, snapshot: Snapshot): string =>
  resolve(table.dir, keyOf(table.metadata, snapshot['manifest-list']));

/** Those of delete files and of other partition specs too, for whoever asks which files a snapshot names. */
export async function readAllManifests(table: Table, snapshot: Snapshot): Promise<ManifestFile[]> {
  const path = listPath(table, snapshot);
  const bytes = await storage.read(path);
  if (!bytes) throw missing(path);
  const { manifests } = parseManifestList(path, bytes);
  // The total below counts only data files.
  if (manifests.some((manifest) => manifest.content !== 0 && liveCount(manifest) > 0)) return manifests;
  const [listed, expected] = [sum(manifests, liveCount), snapshot.summary['total-data-files']];
  if (expected !== undefined && listed !== Number(expected)) {
    throw damaged(path, `it lists ${listed} data files, but its snapshot has ${expected}`);
  }
  return manifests;
}

export async function readManifestList(table: Table, snapshot: Snapshot | undefined): Promise<ManifestFile[]> {
  if (!snapshot) return [];
  const manifests = await readAllManifests(table, snapshot);
  for (const manifest of manifests.filter(liveCount)) {
    if (manifest.content !== 0) throw hasDeleteFiles(listPath(table, snapshot));
    if (manifest.partition_spec_id !== table.metadata['default-spec-id']) {
      throw unsupported(listPath(table, snapshot), 'more than one partition spec');
    }
  }
  return manifests;
}

/** The id of the snapshot whose manifest list has this key, if it is one. */
export function snapshotIdOfList(key: string): string | undefined {
  return /^metadata\/(?:.*\/)?snap-(\d+)-[^/]*\.avro$/.exec(key)?.[1];
}

/** Returns the new file's key. */
export async function writeManifestList(
  table: Table,
  snapshot: NewSnapshot,
  manifests: readonly ManifestFile[],
): Promise<string> {
  const key = `${MANIFEST_FOLDER}/snap-${snapshot.id}-${randomUUID()}.avro`;
  const header = {
    'format-version': '2',
    'snapshot-id': snapshot.id,
    'parent-snapshot-id': snapshot.parentId ?? 'null',
    'sequence-number': String(snapshot.sequence),
  };
  await storage.create(resolve(table.dir, key), encodeAvro(MANIFEST_LIST_SCHEMA, header, manifests));
  return key;
}
