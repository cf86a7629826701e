/** When a lake was last compacted. Not a table property, or a lake with nothing to do would get a commit each time. */
import { join } from '../address.js';
import * as storage from '../iceberg/storage.js';

const stampPath = (lakeDir: string): string => join(lakeDir, 'compacted.txt');

export async function lastCompactedMs(lakeDir: string): Promise<number | undefined> {
  return (await storage.stat(stampPath(lakeDir)))?.modifiedMs;
}

export function stampCompacted(lakeDir: string): Promise<void> {
  return storage.replace(stampPath(lakeDir), `${new Date().toISOString()}\n`);
}
