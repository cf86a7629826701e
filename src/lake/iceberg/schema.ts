import { FleetlakeError } from '../../base/errors.js';
import { TYPES, type Column, type ColumnType } from '../../pipeline/types.js';
import { unsupported } from './damage.js';
import { currentSchema, type Schema, type TableMetadata } from './metadata.js';
import { nameMapping, withMappedFields } from './name-mapping.js';
import type { Table } from './versions.js';

export interface TableField extends Column {
  id: number;
  /** What it may be called in a file without field ids, if the table has a name mapping. */
  mappedNames?: string[];
}

const OUR_TYPES = new Map<unknown, ColumnType>(
  Object.entries(TYPES).map(([type, names]) => [names.iceberg, type as ColumnType]),
);

export function tableFields(table: Table): TableField[] {
  const mapping = nameMapping(table);
  return currentSchema(table.metadata).fields.map(({ id, name, type }) => {
    const ours = OUR_TYPES.get(type);
    if (!ours) throw unsupported(table.dir, `the type ${JSON.stringify(type)} for column ${name}`);
    const mappedNames = mapping && (mapping.find((entry) => entry['field-id'] === id)?.names ?? [name]);
    return { id, name, type: ours, ...(mappedNames && { mappedNames }) };
  });
}

/** Columns are optional, so older files need no rewrite. One that is already there, with its type, changes nothing. */
export function withColumns(table: Table, columns: readonly Column[]): TableMetadata {
  const { dir, metadata } = table;
  const fields: Schema['fields'] = [...(metadata.schemas.length > 0 ? currentSchema(metadata).fields : [])];
  let lastId = metadata['last-column-id'];
  for (const { name, type } of columns) {
    const same = fields.find((field) => field.name.toLowerCase() === name.toLowerCase());
    if (!same) fields.push({ id: ++lastId, name, required: false, type: TYPES[type].iceberg });
    else if (same.name !== name || same.type !== TYPES[type].iceberg) {
      throw new FleetlakeError(
        'lake',
        `Cannot add column ${name} (${TYPES[type].iceberg}) to ${dir}: it has ${same.name} (${String(same.type)}). ` +
          'Choose another name.',
      );
    }
  }
  if (lastId === metadata['last-column-id']) return metadata;

  const schemaId = Math.max(-1, ...metadata.schemas.map((schema) => schema['schema-id'])) + 1;
  return {
    ...metadata,
    properties: withMappedFields(
      table,
      fields.filter(({ id }) => id > metadata['last-column-id']),
    ),
    'last-column-id': lastId,
    'current-schema-id': schemaId,
    schemas: [...metadata.schemas, { type: 'struct', 'schema-id': schemaId, fields }],
    'partition-specs': metadata['partition-specs'].map((spec) => ({
      ...spec,
      fields: spec.fields.map((field) => ({ ...field, name: unusedName(field.name, fields) })),
    })),
  };
}

/** Other engines refuse a partition field that is named like a column. They match it by id, so it can step aside. */
function unusedName(name: string, fields: Schema['fields']): string {
  return fields.some((field) => field.name.toLowerCase() === name.toLowerCase())
    ? unusedName(`${name}_`, fields)
    : name;
}
