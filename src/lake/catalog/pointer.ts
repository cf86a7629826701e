/**
 * A table in a catalog has a pointer to it as its last `vN.metadata.json`. That file takes the name which a writer with
 * no catalog would need for its commit, so a table is never written both ways.
 */
import { z } from 'zod';
import { FleetlakeError } from '../../base/errors.js';
import { parsing } from '../iceberg/damage.js';

const KEY = 'fleetlake-catalog';

const pointer = z.object({
  url: z.string(),
  warehouse: z.string().optional(),
  namespace: z.string(),
  name: z.string(),
  uuid: z.string(),
});

export type Pointer = z.infer<typeof pointer>;
export type CatalogTableName = Pick<Pointer, 'namespace' | 'name'>;
type CatalogName = Pick<Pointer, 'url' | 'warehouse'>;

export const formatPointer = (to: Pointer): string => JSON.stringify({ [KEY]: to });

/** Nothing if the text is a table's metadata. */
export function parsePointer(path: string, text: string): Pointer | undefined {
  if (!new RegExp(`^\\s*\\{\\s*"${KEY}"`).test(text)) return undefined;
  return parsing(path, () => pointer.parse((JSON.parse(text) as Record<string, unknown>)[KEY]));
}

const describe = ({ url, warehouse }: CatalogName): string => (warehouse ? `${url} (warehouse ${warehouse})` : url);

/** The catalog must be named by the user. Were the pointer simply followed, whoever wrote it would get their token. */
export function requireSameCatalog<T extends CatalogName>(dir: string, own: CatalogName, given: T | undefined): T {
  if (given && describe(given) === describe(own)) return given;
  const warehouse = own.warehouse
    ? `, with FLEETLAKE_CATALOG_WAREHOUSE=${own.warehouse}`
    : given?.warehouse && ', with no FLEETLAKE_CATALOG_WAREHOUSE';
  const other = given ? `, not ${describe(given)}` : '';
  const message = `${dir} belongs to the catalog ${describe(own)}${other}. Give --catalog ${own.url}${warehouse ?? ''}.`;
  throw new FleetlakeError('usage', message);
}

export function notInCatalog(dir: string): FleetlakeError {
  const advice = 'Leave out --catalog, or move the lake into the catalog with "fleetlake register".';
  return new FleetlakeError('usage', `${dir} is in no catalog. ${advice}`);
}
