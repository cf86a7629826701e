/**
 * Local copies of data files, which never change. A user's processes share them. A query reads through hard links in a
 * folder of its own, so whatever is evicted meanwhile stays until the query ends.
 */
import { createHash, randomUUID } from 'node:crypto';
import fs from 'node:fs/promises';
import { hostname } from 'node:os';
import { basename, join } from 'node:path';
import pLimit from 'p-limit';
import { cacheDir } from '../../base/cache-dir.js';
import { FleetlakeError } from '../../base/errors.js';
import { isRunning } from '../../base/processes.js';
import { checkSize } from '../iceberg/damage.js';
import { inaccessible, listFiles, remove, stat, sync } from '../iceberg/disk.js';

const MIB = 2 ** 20;
const DEFAULT_LIMIT_MIB = 10_240;
/** A small file counts as this much, which bounds the number of files too. */
const MIN_FILE_BYTES = MIB / 4;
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

const copiesDir = (): string => join(cacheDir(), 's3', 'files');
const workDir = (): string => join(cacheDir(), 's3', 'work');
const nameOf = (path: string): string =>
  `${createHash('sha256').update(path).digest('hex').slice(0, 16)}-${basename(path).replace(/[^\w.-]/g, '_')}`;

/** Infinite at first, as other processes may have filled the cache. */
let addedBytes = Infinity;
let swept: Promise<void> | undefined;

function limitBytes(): number {
  const text = process.env.FLEETLAKE_S3_CACHE_MIB || `${DEFAULT_LIMIT_MIB}`;
  if (/^[1-9]\d*$/.test(text)) return Number(text) * MIB;
  throw new FleetlakeError('usage', `FLEETLAKE_S3_CACHE_MIB must be a whole number of MiB, and is "${text}".`);
}

/** A process that was killed leaves its work behind. */
async function removeAbandoned(): Promise<void> {
  for (const name of await fs.readdir(workDir())) {
    const [host, pid] = name.split('~');
    if (host === hostname() && !isRunning(Number(pid))) await removeWork(join(workDir(), name));
  }
}

const removeWork = (path: string): Promise<void> => fs.rm(path, { recursive: true, force: true }).catch(() => {});

/** An unused name on the cache's disk. What is left there is removed some time after this process has ended. */
export async function scratchFile(): Promise<string> {
  try {
    for (const dir of [copiesDir(), workDir()]) await fs.mkdir(dir, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw inaccessible(`the cache in ${cacheDir()} (FLEETLAKE_CACHE)`, error);
  }
  await (swept ??= removeAbandoned());
  return join(workDir(), `${hostname()}~${process.pid}~${randomUUID()}`);
}

/** Evicts the copies used least recently, each time that a twentieth of the limit has been added. */
async function makeRoom(bytes: number): Promise<void> {
  addedBytes += Math.max(bytes, MIN_FILE_BYTES);
  if (addedBytes < limitBytes() / 20) return;
  addedBytes = 0;
  let room = limitBytes();
  for (const copy of (await listFiles(copiesDir())).sort((a, b) => b.modifiedMs - a.modifiedMs)) {
    room -= Math.max(copy.bytes, MIN_FILE_BYTES);
    if (room < 0) await remove(copy.path);
  }
}

/** Keeps the local file that was uploaded to `path` as its copy. */
export async function adopt(path: string, localPath: string): Promise<void> {
  const { size } = await fs.stat(localPath);
  await sync(localPath);
  await fs.rename(localPath, join(copiesDir(), nameOf(path)));
  await makeRoom(size);
}

export const forget = (path: string): Promise<void> => remove(join(copiesDir(), nameOf(path)));

async function lend({ path, bytes }: Wanted, lent: string): Promise<void> {
  const copy = join(copiesDir(), nameOf(path));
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
