/** The text of a `vN.metadata.json`. Keys that we do not know are carried on unchanged. */
import { z } from 'zod';
import { checksum, hasDeleteFiles, parsing, unsupported } from './damage.js';

/** A 64-bit number in the file, and its digits here: a JavaScript number would round it. */
const snapshotId = z.string().regex(/^-?\d+$/);
const strings = z.record(z.string(), z.string());

const snapshot = z.looseObject({
  'snapshot-id': snapshotId,
  'parent-snapshot-id': snapshotId.nullish(),
  'sequence-number': z.int().default(0),
  'timestamp-ms': z.int(),
  'manifest-list': z.string(),
  summary: strings,
});

const schema = z.looseObject({
  'schema-id': z.int(),
  fields: z.array(z.looseObject({ id: z.int(), name: z.string(), required: z.boolean(), type: z.unknown() })),
});

const partitionSpec = z.looseObject({
  'spec-id': z.int(),
  fields: z.array(
    z.looseObject({ 'source-id': z.int(), 'field-id': z.int(), name: z.string(), transform: z.string() }),
  ),
});

const tableMetadata = z.looseObject({
  'format-version': z.literal(2),
  'table-uuid': z.string(),
  location: z.string(),
  'last-sequence-number': z.int(),
  'last-updated-ms': z.int(),
  'last-column-id': z.int(),
  'current-schema-id': z.int(),
  schemas: z.array(schema),
  'default-spec-id': z.int(),
  'partition-specs': z.array(partitionSpec),
  properties: strings.default({}),
  'current-snapshot-id': snapshotId.nullish(),
  refs: z.record(z.string(), z.looseObject({ 'snapshot-id': snapshotId, type: z.string() })).default({}),
  snapshots: z.array(snapshot).default([]),
  'snapshot-log': z.array(z.object({ 'snapshot-id': snapshotId, 'timestamp-ms': z.int() })).default([]),
  'metadata-log': z.array(z.object({ 'metadata-file': z.string(), 'timestamp-ms': z.int() })).default([]),
});

export type Snapshot = z.infer<typeof snapshot>;
export type Schema = z.infer<typeof schema>;
export type PartitionSpec = z.infer<typeof partitionSpec>;
export type TableMetadata = z.infer<typeof tableMetadata>;

// None of these patterns can match inside a JSON string, where every quote is escaped.
const BARE_ID = /("(?:current-|parent-)?snapshot-id"\s*:\s*)(-?\d+)/g;
const QUOTED_ID = /("(?:current-|parent-)?snapshot-id":)"(-?\d+)"/g;
const QUOTED_IDS = /("snapshot-ids":)(\[[^\]]*\])/g;
/** Covers the text before it. It is no table property, so other writers drop it instead of carrying a stale one on. */
const CHECKSUM_KEY = 'fleetlake-checksum';
const CHECKSUM = new RegExp(`,"${CHECKSUM_KEY}":"([^"]*)"}$`);

/** JSON in which snapshot ids are numbers again. */
export function formatExactly(value: object): string {
  return JSON.stringify(value)
    .replace(QUOTED_ID, '$1$2')
    .replace(QUOTED_IDS, (_all, key: string, ids: string) => key + ids.replaceAll('"', ''));
}

export const parseExactly = (text: string): Record<string, unknown> =>
  JSON.parse(text.replace(BARE_ID, '$1"$2"')) as Record<string, unknown>;

export function formatMetadata({ properties, ...rest }: TableMetadata): string {
  const body = `${formatExactly(rest).slice(0, -1)},"properties":${JSON.stringify(properties)}`;
  return `${body},"${CHECKSUM_KEY}":"${checksum(body)}"}`;
}

function checkVersion(source: string, json: unknown): void {
  const version = (json as Record<string, unknown> | undefined)?.['format-version'];
  if (typeof version === 'number' && version !== 2) throw unsupported(source, `Iceberg format version ${version}`);
}

function checkShape(source: string, json: unknown): TableMetadata {
  checkVersion(source, json);
  const metadata = tableMetadata.parse(json);
  metadata.snapshots.sort((a, b) => a['sequence-number'] - b['sequence-number']);
  currentSchema(metadata);
  currentSpec(metadata);
  currentSnapshot(metadata);
  return metadata;
}

function refuseDeleteFiles(source: string, metadata: TableMetadata): TableMetadata {
  if (Number(currentSnapshot(metadata)?.summary['total-delete-files']) > 0) throw hasDeleteFiles(source);
  return metadata;
}

/** `json` is from `parseExactly`. */
export const checkMetadata = (source: string, json: unknown): TableMetadata =>
  refuseDeleteFiles(source, checkShape(source, json));

export const parseMetadata = (path: string, text: string): TableMetadata =>
  refuseDeleteFiles(path, parseAnyMetadata(path, text));

/** Also of a table whose rows we cannot read, to learn which files it names. */
export function parseAnyMetadata(path: string, text: string): TableMetadata {
  return parsing(path, () => {
    const json = parseExactly(text);
    checkVersion(path, json);
    const seal = CHECKSUM.exec(text);
    if (seal && seal[1] !== checksum(text.slice(0, seal.index))) throw new Error('its checksum does not match');
    delete json[CHECKSUM_KEY];
    return checkShape(path, json);
  });
}

function listed<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new Error(`it does not list its current ${what}`);
  return value;
}

export function currentSchema(metadata: TableMetadata): Schema {
  const id = metadata['current-schema-id'];
  return listed(
    metadata.schemas.find((each) => each['schema-id'] === id),
    'schema',
  );
}

export function currentSpec(metadata: TableMetadata): PartitionSpec {
  const id = metadata['default-spec-id'];
  return listed(
    metadata['partition-specs'].find((each) => each['spec-id'] === id),
    'partition spec',
  );
}

/** Absent until the first files are committed. */
export function currentSnapshot(metadata: TableMetadata): Snapshot | undefined {
  const id = metadata['current-snapshot-id'] ?? '-1';
  if (id === '-1') return undefined;
  return listed(
    metadata.snapshots.findLast((each) => each['snapshot-id'] === id),
    'snapshot',
  );
}
