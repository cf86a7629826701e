/**
 * Age alone cannot prove that a file is an orphan: its writer may have been suspended, and about to commit it. So a
 * file is named in this property before it is deleted, and no commit may add a file that is named there.
 */
import { FleetlakeError } from '../../base/errors.js';
import type { DataFile } from './files.js';
import type { Table } from './versions.js';

const CONDEMNED = 'fleetlake.condemned-files';

export function condemnedKeys(table: Table): string[] {
  return table.metadata.properties[CONDEMNED]?.split('\n') ?? [];
}

export function condemning(keys: readonly string[]): Record<string, string | null> {
  return { [CONDEMNED]: keys.length > 0 ? [...new Set(keys)].join('\n') : null };
}

export function refuseCondemned(table: Table, files: readonly DataFile[]): void {
  const condemned = new Set(condemnedKeys(table));
  const file = files.find(({ key }) => condemned.has(key));
  if (!file) return;
  throw new FleetlakeError(
    'lake',
    `${file.path} stayed uncommitted for so long that it is being removed as an orphan. ` +
      'Nothing was changed; start again to write its rows anew.',
  );
}
