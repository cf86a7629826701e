import { fingerprint } from '../pipeline/fingerprint.js';
import type { Output, Pipeline } from '../pipeline/model.js';
import type { View } from '../pipeline/views/view.js';

/** Names, in a sink's mark, the lake and the definition that it was filled from. `tableId` is that of the events. */
export function markIdentity(
  tableId: string,
  { timezone, live }: Pipeline,
  { view, output, keepMs }: { view?: View; output?: Output; keepMs?: number },
): string {
  return fingerprint(tableId, timezone, view, output, keepMs, live.windowsPerPartition);
}
