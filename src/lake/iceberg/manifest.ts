/** A manifest: data files, each with the snapshot that added or deleted it. */
import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { sum } from '../../base/sum.js';
import type { TimeRange } from '../../pipeline/types.js';
import { resolve } from '../address.js';
import { decodeAvro, encodeAvro, type Long } from './avro.js';
import { damaged, missing, parsing, unsupported } from './damage.js';
import { liveCount, liveRows, long, type ManifestFile, type NewSnapshot } from './manifest-list.js';
import { avroName, manifestSchema } from './manifest-schemas.js';
import { currentSchema, currentSpec } from './metadata.js';
import { intBound, packMetrics, timeBounds, unpackMetrics, type Metrics } from './metrics.js';
import { partitioningOf, partitionRange } from './partition.js';
import { keyOf, storedPath } from './paths.js';
import * as storage from './storage.js';
import { MANIFEST_FOLDER, type Table } from './versions.js';

/** Plain data that survives JSON. Listed files are shared with a cache, so copy one to change it. */
export interface DataFile {
  /** Absolute, and right for where the table was when this value was made. */
  readonly path: string;
  /** The path within the table, which identifies the file wherever the table moves. */
  readonly key: string;
  readonly rows: number;
  readonly bytes: number;
  /** The data sequence number; 0 until committed. */
  readonly sequence: number;
  /** Days or months since 1970. Null in a table without partitions, and for rows without a time. */
  readonly partition: number | null;
  /** Bounds of the partition column. A file has them if it has a partition. */
  readonly time?: TimeRange;
  readonly metrics: string;
}

export const [EXISTING, ADDED, DELETED] = [0, 1, 2] as const;

export interface ManifestEntry {
  status: typeof EXISTING | typeof ADDED | typeof DELETED;
  snapshotId: Long;
  fileSequence: number;
  file: DataFile;
}

const manifestEntry = z.object({
  status: z.literal([EXISTING, ADDED, DELETED]),
  snapshot_id: long.nullish(),
  sequence_number: z.number().nullish(),
  file_sequence_number: z.number().nullish(),
  data_file: z.looseObject({
    file_path: z.string(),
    file_format: z.string(),
    partition: z.looseObject({}),
    record_count: z.number(),
    file_size_in_bytes: z.number(),
  }),
});

/** The entries that are not deleted. */
export async function readLiveEntries(table: Table, manifest: ManifestFile): Promise<ManifestEntry[]> {
  const path = resolve(table.dir, keyOf(table.metadata, manifest.manifest_path));
  const bytes = await storage.read(path);
  if (!bytes) throw missing(path);
  const by = partitioningOf(table);

  const toEntry = (record: unknown): ManifestEntry => {
    const { data_file: stored, ...entry } = manifestEntry.parse(record);
    if (stored.file_format.toUpperCase() !== 'PARQUET') throw unsupported(path, `${stored.file_format} data files`);
    const key = keyOf(table.metadata, stored.file_path);
    const [value] = Object.values(stored.partition);
    const partition = typeof value === 'number' ? value : null;
    // Another engine may write no bounds.
    const time =
      by && partition !== null && (timeBounds(stored as Metrics, by.source) ?? partitionRange(by.transform, partition));
    // What an entry leaves null, it inherits from the manifest list.
    return {
      status: entry.status,
      snapshotId: entry.snapshot_id ?? manifest.added_snapshot_id,
      fileSequence: entry.file_sequence_number ?? manifest.sequence_number,
      file: {
        path: resolve(table.dir, key),
        key,
        rows: stored.record_count,
        bytes: stored.file_size_in_bytes,
        sequence: entry.sequence_number ?? manifest.sequence_number,
        partition,
        ...(time && { time }),
        metrics: packMetrics(stored as Metrics),
      },
    };
  };
  const live = parsing(path, () => decodeAvro(bytes).records.map(toEntry)).filter(({ status }) => status !== DELETED);
  if (live.length !== liveCount(manifest) || sum(live, ({ file }) => file.rows) !== liveRows(manifest)) {
    throw damaged(path, 'its counts of files and rows differ from those in the manifest list');
  }
  return live;
}

function partitionSummary(entries: readonly ManifestEntry[]): NonNullable<ManifestFile['partitions']>[number] {
  const values = entries.flatMap(({ file }) => file.partition ?? []);
  return {
    contains_null: values.length < entries.length,
    contains_nan: false,
    lower_bound: values.length > 0 ? intBound(Math.min(...values)) : null,
    upper_bound: values.length > 0 ? intBound(Math.max(...values)) : null,
  };
}

export async function writeManifest(
  table: Table,
  snapshot: NewSnapshot,
  entries: readonly ManifestEntry[],
): Promise<ManifestFile> {
  const { metadata } = table;
  const partitioning = partitioningOf(table);
  const header = {
    'format-version': '2',
    content: 'data',
    schema: JSON.stringify(currentSchema(metadata)),
    'schema-id': String(metadata['current-schema-id']),
    'partition-spec': JSON.stringify(currentSpec(metadata).fields),
    'partition-spec-id': String(metadata['default-spec-id']),
  };
  const records = entries.map(({ status, snapshotId, fileSequence, file }) => ({
    status,
    snapshot_id: snapshotId,
    sequence_number: file.sequence,
    file_sequence_number: fileSequence,
    data_file: {
      content: 0,
      file_path: storedPath(metadata, file.key),
      file_format: 'PARQUET',
      partition: partitioning ? { [avroName(partitioning.name)]: file.partition } : {},
      record_count: file.rows,
      file_size_in_bytes: file.bytes,
      ...unpackMetrics(file.metrics),
    },
  }));
  const key = `${MANIFEST_FOLDER}/${randomUUID()}.avro`;
  const bytes = encodeAvro(manifestSchema(partitioning), header, records);
  await storage.create(resolve(table.dir, key), bytes);

  const filesWith = (status: number): DataFile[] =>
    entries.filter((entry) => entry.status === status).map(({ file }) => file);
  const [added, existing, deleted] = [filesWith(ADDED), filesWith(EXISTING), filesWith(DELETED)];
  return {
    manifest_path: storedPath(metadata, key),
    manifest_length: bytes.length,
    partition_spec_id: metadata['default-spec-id'],
    content: 0,
    sequence_number: snapshot.sequence,
    min_sequence_number: Math.min(snapshot.sequence, ...[...added, ...existing].map((file) => file.sequence)),
    added_snapshot_id: BigInt(snapshot.id),
    added_files_count: added.length,
    existing_files_count: existing.length,
    deleted_files_count: deleted.length,
    added_rows_count: sum(added, (file) => file.rows),
    existing_rows_count: sum(existing, (file) => file.rows),
    deleted_rows_count: sum(deleted, (file) => file.rows),
    partitions: partitioning ? [partitionSummary(entries)] : [],
  };
}
