/** Local copies of data files, which never change. A user's processes share them. */
import { createHash, randomUUID } from 'node:crypto';
import fs from 'node:fs/promises';
import { hostname } from 'node:os';
import { basename, join } from 'node:path';
import { cacheDir } from '../../base/cache-dir.js';
import { FleetlakeError } from '../../base/errors.js';
import { isRunning } from '../../base/processes.js';
import { inaccessible, listFiles, remove, sync } from '../iceberg/disk.js';

export const MIB = 2 ** 20;
const DEFAULT_LIMIT_MIB = 10_240;
/** A small file counts as this much, which bounds the number of files too. */
const MIN_FILE_BYTES = MIB / 4;

const copiesDir = (): string => join(cacheDir(), 's3', 'files');
const workDir = (): string => join(cacheDir(), 's3', 'work');
export const nameOf = (path: string): string =>
  `${createHash('sha256').update(path).digest('hex').slice(0, 16)}-${basename(path).replace(/[^\w.-]/g, '_')}`;
export const copyOf = (path: string): string => join(copiesDir(), nameOf(path));

/** Infinite at first, as other processes may have filled the cache. */
let addedBytes = Infinity;
let swept: Promise<void> | undefined;

export function limitBytes(): number {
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

export const removeWork = (path: string): Promise<void> =>
  fs.rm(path, { recursive: true, force: true }).catch(() => {});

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
export async function makeRoom(bytes: number): Promise<void> {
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
  await fs.rename(localPath, copyOf(path));
  await makeRoom(size);
}

export const forget = (path: string): Promise<void> => remove(copyOf(path));
