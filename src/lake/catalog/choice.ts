/** Which catalog the user of this process has named for which lake. */
import { FleetlakeError } from '../../base/errors.js';
import { isOnS3, join, lakeAddress } from '../address.js';
import { readNewest } from '../iceberg/versions.js';
import { Catalog } from './client.js';
import { requireSameCatalog } from './pointer.js';

const chosen = new Map<string, Catalog>();

/** Refuses a catalog that cannot hold the lake in `dir`, or is not the one that does. */
export async function checkedCatalog(dir: string, url: string): Promise<Catalog> {
  if (!isOnS3(dir)) {
    const reason = "the catalog and its other clients cannot be relied on to see this machine's folders";
    throw new FleetlakeError('usage', `--catalog needs --lake s3://BUCKET/PREFIX: ${reason}.`);
  }
  const catalog = new Catalog(url);
  const events = await readNewest(join(dir, 'events'));
  if (events && 'pointer' in events) requireSameCatalog(events.dir, events.pointer, catalog);
  return catalog;
}

/** From now on, this process reaches the tables of `lake` through the catalog at `url`. */
export async function useCatalog(lake: string | undefined, url: string): Promise<void> {
  const dir = lakeAddress(lake ?? '');
  // Checked first, so that a wrong choice cannot disturb a job that is running in this process.
  chosen.set(dir, await checkedCatalog(dir, url));
}

/** For a lake, or one of its tables. */
export function catalogOf(dir: string): Catalog | undefined {
  return chosen.get(dir) ?? chosen.get(dir.replace(/\/(events|rejected|rollups\/\w+)$/, ''));
}
