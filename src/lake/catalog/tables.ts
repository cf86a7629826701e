/** Loading and creating the tables of a catalog. */
import { FleetlakeError } from '../../base/errors.js';
import { parsing } from '../iceberg/damage.js';
import { checkMetadata, currentSchema, currentSnapshot, currentSpec, parseExactly } from '../iceberg/metadata.js';
import { isAt } from '../iceberg/paths.js';
import { publishPointer, readNewest, type Table } from '../iceberg/versions.js';
import type { Catalog, CatalogEntry } from './client.js';
import type { CatalogTableName, Pointer } from './pointer.js';

/** The catalog writes the metadata files, so it must also delete them. */
export const HOUSEKEEPING = {
  'write.metadata.delete-after-commit.enabled': 'true',
  'write.metadata.previous-versions-max': '50',
};

export const tablePath = ({ namespace, name }: CatalogTableName): string[] => ['namespaces', namespace, 'tables', name];
export const fullName = ({ catalog, namespace, name }: CatalogEntry): string =>
  `${namespace}.${name} in ${catalog.url}`;

/** A catalog numbers no versions, but each commit that changes anything has a sequence number of its own. */
export function tableOf(dir: string, entry: CatalogEntry, reply: string): Table {
  const source = fullName(entry);
  const stored = parsing(source, () => checkMetadata(source, parseExactly(reply).metadata));
  if (!isAt(stored, dir)) {
    throw new FleetlakeError(
      'lake',
      `The table ${source} is at ${stored.location}, not ${dir}. A catalog holds one lake for each pipeline name, ` +
        'and must let a table choose its location. Correct --lake, or rename the pipeline.',
    );
  }
  return { dir, version: stored['last-sequence-number'], entry, metadata: { ...stored, 'metadata-log': [] } };
}

export async function findTable(dir: string, entry: CatalogEntry): Promise<Table | undefined> {
  const { status, text } = await entry.catalog.send(tablePath(entry), { expected: [404] });
  return status === 404 ? undefined : tableOf(dir, entry, text);
}

export async function followPointer(dir: string, pointer: Pointer, catalog: Catalog): Promise<Table> {
  const entry = { catalog, namespace: pointer.namespace, name: pointer.name };
  const table = await findTable(dir, entry);
  if (table?.metadata['table-uuid'] === pointer.uuid) return table;
  throw new FleetlakeError(
    'lake',
    `${dir} is the table ${fullName(entry)}, which the catalog ${table ? 'has replaced' : 'does not have'}. ` +
      `Register the newest metadata file in ${dir}/metadata with the catalog's own tools.`,
  );
}

export async function createNamespace({ catalog, namespace }: CatalogEntry): Promise<void> {
  // Asked first, as the right to create tables does not bring the right to create namespaces.
  if ((await catalog.send(['namespaces', namespace], { expected: [404] })).status === 200) return;
  await catalog.send(['namespaces'], { body: JSON.stringify({ namespace: [namespace] }), expected: [409] });
}

export function pointerTo(
  { catalog: { url, warehouse }, namespace, name }: CatalogEntry,
  { metadata }: Table,
): Pointer {
  return { url, warehouse, namespace, name, uuid: metadata['table-uuid'] };
}

/** Afterwards the folder holds a table: this one, or that of a racing process. */
export async function createInCatalog({ dir, metadata }: Table, entry: CatalogEntry): Promise<void> {
  const { requireConditionalWrites } = await import('../s3/conditional.js');
  await requireConditionalWrites(`${dir}/metadata`);
  await createNamespace(entry);
  const body = JSON.stringify({
    name: entry.name,
    location: dir,
    schema: currentSchema(metadata),
    'partition-spec': currentSpec(metadata),
    properties: { ...metadata.properties, ...HOUSEKEEPING, 'format-version': '2' },
  });
  const created = await entry.catalog.send(tablePath(entry).slice(0, -1), { body, expected: [409] });
  // A crash here leaves an empty table in the catalog, which the next attempt takes up.
  const table = created.status === 200 ? tableOf(dir, entry, created.text) : await findTable(dir, entry);
  if (await readNewest(dir)) return;
  if (!table || currentSnapshot(table.metadata)) {
    const advice = 'Restore them, or drop the table from the catalog.';
    throw new FleetlakeError(
      'lake',
      `There is a table ${fullName(entry)}, but its files in ${dir} are gone. ${advice}`,
    );
  }
  await publishPointer({ dir, version: 1, pointer: pointerTo(entry, table) });
}
