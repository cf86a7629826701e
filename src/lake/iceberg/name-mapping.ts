/** Iceberg's name mapping: what each field is called in files that have no field ids, such as those of `add_files`. */
import { z } from 'zod';
import { parsing } from './damage.js';
import type { Table } from './versions.js';

const PROPERTY = 'schema.name-mapping.default';

const mappingSchema = z.array(z.looseObject({ 'field-id': z.int().nullish(), names: z.array(z.string()) }));

export function nameMapping({ dir, metadata }: Table): z.infer<typeof mappingSchema> | undefined {
  const stored = metadata.properties[PROPERTY];
  if (stored === undefined) return undefined;
  return parsing(`${dir} (its property ${PROPERTY})`, () => mappingSchema.parse(JSON.parse(stored)));
}

/** The table's properties with these new fields in its mapping, if it has one. */
export function withMappedFields(table: Table, added: readonly { id: number; name: string }[]): Record<string, string> {
  const mapping = nameMapping(table);
  if (!mapping) return table.metadata.properties;
  const isFree = (name: string): boolean => !added.some((field) => field.name === name);
  const next = [
    ...mapping.map((entry) => ({ ...entry, names: entry.names.filter(isFree) })),
    ...added.map(({ id, name }) => ({ 'field-id': id, names: [name] })),
  ];
  return { ...table.metadata.properties, [PROPERTY]: JSON.stringify(next) };
}
