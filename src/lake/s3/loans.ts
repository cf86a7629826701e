/** A query reads the cache through hard links in a folder of its own, so what is evicted meanwhile stays until it ends. */
import fs from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { FleetlakeError } from '../../base/errors.js';
import { checkSize } from '../iceberg/damage.js';
import { remove, stat } from '../iceberg/disk.js';
import { copyOf, limitBytes, makeRoom, MIB, nameOf, removeWork, scratchFile } from './cache.js';

const MAX_DOWNLOADS = 8;

interface Wanted {
  path: string;
  bytes: number;
}

/** Files that stay in `folder` until `release`. */
export interface Loan {
  folder: string;
  pathOf: (path: string) => string;
  release: () => Promise<void>;
}

async function lend({ path, bytes }: Wanted, lent: string): Promise<void> {
  const copy = copyOf(path);
  await fs.link(copy, lent).catch(() => {});
  if ((await stat(lent))?.bytes === bytes) return fs.utimes(lent, new Date(), new Date());

  await Promise.all([remove(lent), remove(copy)]);
  const { download } = await import('./objects.js');
  await download(path, lent);
  checkSize(path, (await stat(lent))?.bytes, bytes);
  // Another process may have been quicker, and its copy is as good.
  await fs.link(lent, copy).catch(() => {});
  await makeRoom(bytes);
}

/** Fetches those of the files that have no copy yet. Fails if one is missing or has the wrong size. */
export async function borrow(wanted: readonly Wanted[], signal?: AbortSignal): Promise<Loan> {
  const files = [...new Map(wanted.map((file) => [file.path, file])).values()];
  const bytes = files.reduce((total, file) => total + file.bytes, 0);
  if (bytes > limitBytes()) {
    throw new FleetlakeError(
      'sql',
      `The query needs ${Math.ceil(bytes / MIB)} MiB of files from S3, and the cache holds ${limitBytes() / MIB}. ` +
        'Narrow it with bounds on event_time or window_start, or raise FLEETLAKE_S3_CACHE_MIB.',
    );
  }
  const folder = await scratchFile();
  await fs.mkdir(folder);
  const loan: Loan = { folder, pathOf: (path) => join(folder, nameOf(path)), release: () => removeWork(folder) };
  const failures: unknown[] = [];
  const turns = pLimit(MAX_DOWNLOADS);
  const fetchOne = async (file: Wanted): Promise<void> => {
    if (signal?.aborted) failures.push(signal.reason);
    if (failures.length === 0) await lend(file, loan.pathOf(file.path)).catch((error: unknown) => failures.push(error));
  };
  await Promise.all(files.map((file) => turns(fetchOne, file)));
  if (failures.length === 0) return loan;
  await loan.release();
  throw failures[0];
}
