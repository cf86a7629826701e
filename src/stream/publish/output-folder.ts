/** What the lake keeps for an output: the keys that it was sent, and its mark if its target has no place for one. */
import { basename } from 'node:path';
import { join } from '../../lake/address.js';
import * as storage from '../../lake/iceberg/storage.js';
import type { Lake } from '../../lake/lake.js';
import type { MarkStore } from '../../live/sink.js';
import { fingerprint } from '../../pipeline/fingerprint.js';
import type { Output } from '../../pipeline/model.js';

/** An empty file, written once an output has taken what it may from former ones. */
const STARTED = 'started';

/** It stays the same while the target and its key do, so that the rows of an earlier definition can be taken back. */
export function outputFolder(lakeDir: string, { name, to, key, columns, view }: Output): string {
  const keyColumns = key.map((part) => [part, columns.find((column) => column.name === part)?.type]);
  return join(
    lakeDir,
    'outputs',
    `${name}-${fingerprint({ ...to, ttlMs: undefined }, keyColumns, view === undefined)}`,
  );
}

/** A new output takes the keys of one that the pipeline no longer has, if that had the same target and key. */
export async function adoptRenamed({ dir, pipeline }: Pick<Lake, 'dir' | 'pipeline'>, output: Output): Promise<void> {
  const [parent, own] = [join(dir, 'outputs'), outputFolder(dir, output)];
  if (await storage.stat(join(own, STARTED))) return;
  const inUse = pipeline.outputs.map((each) => outputFolder(dir, each));
  const former = (await storage.listNames(parent))
    .map((name) => join(parent, name))
    .filter((folder) => folder.endsWith(own.slice(own.lastIndexOf('-'))) && !inUse.includes(folder));
  await storage.makeFolder(own);
  for (const { path } of (await Promise.all(former.map(storage.listFiles))).flat()) {
    const copy = join(own, basename(path));
    if (path.endsWith('.parquet')) {
      await storage.remove(copy);
      await storage.create(copy, (await storage.read(path))!);
      await storage.syncFolder(own);
    }
    await storage.remove(path);
  }
  await storage.replace(join(own, STARTED), '');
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
