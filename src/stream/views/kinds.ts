/** The one table of what each kind of view keeps in memory. */
import type { ViewOfKind } from '../../pipeline/views/kinds.js';
import type { View } from '../../pipeline/views/view.js';
import type { CacheParts, ViewCache } from './cache.js';
import { GeofenceCache } from './geofence/cache.js';
import { WindowCache } from './window/cache.js';

const CACHES: { [Kind in View['kind']]: { open(view: ViewOfKind<Kind>, parts: CacheParts): Promise<ViewCache> } } = {
  window: WindowCache,
  geofence: GeofenceCache,
};

export function openCache<Kind extends View['kind']>(
  view: ViewOfKind<Kind> & { kind: Kind },
  parts: CacheParts,
): Promise<ViewCache> {
  return CACHES[view.kind].open(view, parts);
}
