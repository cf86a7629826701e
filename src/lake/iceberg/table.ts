import { randomUUID } from 'node:crypto';
import { FleetlakeError } from '../../base/errors.js';
import type { Column } from '../../pipeline/types.js';
import { join, resolve } from '../address.js';
import { catalogOf } from '../catalog/choice.js';
import { notInCatalog, requireSameCatalog, type CatalogTableName, type Pointer } from '../catalog/pointer.js';
import { createInCatalog, followPointer } from '../catalog/tables.js';
import type { TableMetadata } from './metadata.js';
import type { Transform } from './partition.js';
import { tableFields, withColumns } from './schema.js';
import * as storage from './storage.js';
import { MANIFEST_FOLDER, publish, readNewest, settle, type Table } from './versions.js';

export type { Table, TableMetadata };

export interface NewTable {
  columns: Column[];
  partition?: { column: string; transform: Transform };
  properties: Record<string, string>;
  /** What to call it, if its lake has a catalog. */
  name?: CatalogTableName;
}

const FIRST_PARTITION_FIELD_ID = 1000;

/** By folder. A pointer is the last of its table's versions, so it is read once. */
const pointers = new Map<string, Pointer>();

/** If the table exists, or a racing process creates it first, returns that one, whatever its definition. */
export async function createTable(path: string, definition: NewTable): Promise<Table> {
  const { columns, partition, properties, name } = definition;
  const dir = resolve(path);
  const existing = await loadTable(dir);
  if (existing) return existing;

  const partitionFields = (partition ? [partition] : []).map(({ column, transform }) => {
    const index = columns.findIndex(({ name, type }) => name === column && type === 'timestamp');
    if (index < 0) throw new Error(`Cannot partition by ${column}: it is not a timestamp column`);
    return { 'source-id': index + 1, 'field-id': FIRST_PARTITION_FIELD_ID, name: `${column}_${transform}`, transform };
  });
  await storage.makeFolder(join(dir, MANIFEST_FOLDER));
  const metadata: TableMetadata = {
    'format-version': 2,
    'table-uuid': randomUUID(),
    location: await storage.canonical(dir),
    'last-sequence-number': 0,
    'last-updated-ms': Date.now(),
    'last-column-id': 0,
    'current-schema-id': 0,
    schemas: [],
    'default-spec-id': 0,
    'partition-specs': [{ 'spec-id': 0, fields: partitionFields }],
    'last-partition-id': FIRST_PARTITION_FIELD_ID + partitionFields.length - 1,
    'default-sort-order-id': 0,
    'sort-orders': [{ 'order-id': 0, fields: [] }],
    properties,
    refs: {},
    snapshots: [],
    'snapshot-log': [],
    'metadata-log': [],
  };
  const table = { dir, version: 1, metadata: withColumns({ dir, version: 1, metadata }, columns) };
  const catalog = catalogOf(dir);
  if (catalog && name) await createInCatalog(table, { catalog, ...name });
  if ((catalog && name) || !(await publish(table))) return createTable(dir, definition);
  await settle(table);
  return table;
}

/** The newest version, or nothing if the folder holds no table. */
export async function loadTable(path: string): Promise<Table | undefined> {
  const dir = resolve(path);
  const catalog = catalogOf(dir);
  let pointer = pointers.get(dir);
  if (!pointer) {
    const newest = await readNewest(dir);
    if (!newest) return undefined;
    if (!('pointer' in newest)) {
      if (catalog) throw notInCatalog(dir);
      return newest;
    }
    pointers.set(dir, (pointer = newest.pointer));
  }
  try {
    return await followPointer(dir, pointer, requireSameCatalog(dir, pointer, catalog));
  } catch (error) {
    // The lake may have been deleted and made again.
    pointers.delete(dir);
    throw error;
  }
}

/** The newest version of this same table. */
export async function reloadTable(table: Table): Promise<Table> {
  const current = await loadTable(table.dir);
  if (current?.metadata['table-uuid'] === table.metadata['table-uuid']) return current;
  throw new FleetlakeError('lake', `The table ${table.dir} was deleted or replaced while in use. Start again.`);
}

export function tableColumns(table: Table): Column[] {
  return tableFields(table).map(({ name, type }) => ({ name, type }));
}
