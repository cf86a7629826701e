/** What the lake keeps for an output: the keys that it was sent, and its mark if its target has no place for one. */
import { join } from '../../lake/address.js';
import * as storage from '../../lake/iceberg/storage.js';
import type { MarkStore } from '../../live/sink.js';
import { fingerprint } from '../../pipeline/fingerprint.js';
import type { Output } from '../../pipeline/model.js';

/** It stays the same while the target and its key do, so that the rows of an earlier definition can be taken back. */
export function outputFolder(lakeDir: string, { name, to, key, columns, view }: Output): string {
  const keyColumns = key.map((part) => [part, columns.find((column) => column.name === part)?.type]);
  return join(
    lakeDir,
    'outputs',
    `${name}-${fingerprint({ ...to, ttlMs: undefined }, keyColumns, view === undefined)}`,
  );
}

export function folderMark(folder: string): MarkStore {
  const path = join(folder, 'mark.json');
  return {
    load: async () => (await storage.read(path))?.toString(),
    async save(mark) {
      await storage.makeFolder(folder);
      await storage.replace(path, mark);
      await storage.syncFolder(folder);
    },
    forget: () => storage.remove(path),
  };
}
