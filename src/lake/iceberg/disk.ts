/** What `storage.ts` asks of a store, on a file system. */
import { randomUUID } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import fs from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { FleetlakeError, messageOf, systemCode } from '../../base/errors.js';
import type { StoredFile } from './stored-file.js';

export function inaccessible(path: string, cause: unknown): FleetlakeError {
  const advice = 'Check the path, its permissions and the free space on its disk.';
  return new FleetlakeError('lake', `Cannot use ${path}: ${messageOf(cause)}. ${advice}`, { cause });
}

function blaming<T>(path: string, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => Promise.reject(inaccessible(path, error)));
}

async function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export function read(path: string): Promise<Buffer | undefined> {
  return blaming(path, unlessMissing(fs.readFile(path)));
}

export function sizeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.size;
}

export function stat(path: string): Promise<StoredFile | undefined> {
  const stats = statSync(path, { throwIfNoEntry: false });
  return Promise.resolve(stats && { path, bytes: stats.size, modifiedMs: stats.mtimeMs });
}

export function hasFolder(dir: string): Promise<boolean> {
  return Promise.resolve(existsSync(dir));
}

export function canonical(dir: string): Promise<string> {
  return fs.realpath(dir);
}

export async function listNames(dir: string): Promise<string[]> {
  return (await blaming(dir, unlessMissing(fs.readdir(dir)))) ?? [];
}

export async function listFiles(dir: string): Promise<StoredFile[]> {
  const found: StoredFile[][] = [];
  for (const name of await listNames(dir)) {
    const path = join(dir, name);
    const stats = await unlessMissing(fs.lstat(path));
    if (stats?.isDirectory()) found.push(await listFiles(path));
    if (stats?.isFile()) found.push([{ path, bytes: stats.size, modifiedMs: stats.mtimeMs }]);
  }
  return found.flat();
}

/** Forces a file's bytes, or a folder's names, to disk. */
export async function sync(path: string): Promise<void> {
  const handle = await fs.open(path, 'r');
  try {
    await blaming(path, handle.sync());
  } finally {
    await handle.close();
  }
}

export async function makeFolder(dir: string): Promise<void> {
  const first = await blaming(dir, fs.mkdir(dir, { recursive: true }));
  if (first === undefined) return;
  for (let made = dir; made.length >= first.length; made = dirname(made)) await sync(dirname(made));
}

/** Creates an empty file for DuckDB to fill, which also keeps `removeIfEmpty` away from its folder. */
export async function reserve(path: string): Promise<string> {
  for (let attempt = 1; ; attempt++) {
    await makeFolder(dirname(path));
    try {
      await fs.writeFile(path, '', { flag: 'wx' });
      return path;
    } catch (error) {
      if (systemCode(error) !== 'ENOENT' || attempt === 3) throw inaccessible(path, error);
    }
  }
}

/** A crash never leaves half a file under its final name. */
export async function complete(path: string, reserved: string): Promise<void> {
  await sync(reserved);
  await blaming(path, fs.rename(reserved, path));
  await sync(dirname(path));
}

export function create(path: string, content: Buffer | string): Promise<void> {
  return blaming(path, fs.writeFile(path, content, { flag: 'wx', flush: true }));
}

/** Gives a complete file a second name, atomically. Fails with EEXIST if the name is taken, which a rename would not. */
export function link(existing: string, path: string): Promise<void> {
  return fs.link(existing, path);
}

export async function replace(path: string, content: string): Promise<void> {
  const staged = `${path}.${randomUUID()}.tmp`;
  await create(staged, content);
  await fs.rename(staged, path);
}

export async function remove(path: string): Promise<void> {
  await blaming(path, unlessMissing(fs.unlink(path)));
}

export async function removeIfEmpty(dir: string): Promise<void> {
  await unlessMissing(fs.rmdir(dir)).catch((error: unknown) => {
    if (systemCode(error) !== 'ENOTEMPTY') throw error;
  });
}
