/** Every access to a lake's files, on a disk or on S3, except DuckDB's own reading and writing of Parquet. */
import { isOnS3 } from '../address.js';
import * as disk from './disk.js';
import type { StoredFile } from './stored-file.js';

/** The AWS SDK is loaded only for a lake that needs it. */
const storeOf = async (path: string): Promise<typeof disk | typeof import('../s3/objects.js')> =>
  isOnS3(path) ? import('../s3/objects.js') : disk;

export const read = async (path: string): Promise<Buffer | undefined> => (await storeOf(path)).read(path);

export const stat = async (path: string): Promise<StoredFile | undefined> => (await storeOf(path)).stat(path);

export const hasFolder = async (dir: string): Promise<boolean> => (await storeOf(dir)).hasFolder(dir);

/** Of the files and folders directly in `dir`. */
export const listNames = async (dir: string): Promise<string[]> => (await storeOf(dir)).listNames(dir);

/** At any depth. Links are neither followed nor reported. */
export const listFiles = async (dir: string): Promise<StoredFile[]> => (await storeOf(dir)).listFiles(dir);

/** Writes a new file under a name that no one else uses. The name is durable only once its folder is synced too. */
export const create = async (path: string, content: Buffer | string): Promise<void> =>
  (await storeOf(path)).create(path, content);

/** Readers see the old content or the new, never a part. */
export const replace = async (path: string, content: string): Promise<void> =>
  (await storeOf(path)).replace(path, content);

/** Returns the local file that DuckDB is to fill, for `complete` to make it `path`, or another name in that folder. */
export const reserve = async (path: string): Promise<string> => (await storeOf(path)).reserve(path);

/** The file is durable on return. */
export const complete = async (path: string, reserved: string): Promise<void> =>
  (await storeOf(path)).complete(path, reserved);

export const remove = async (path: string): Promise<void> => (await storeOf(path)).remove(path);

/** For files that nothing refers to. One that cannot be removed now is an orphan, and maintenance removes it later. */
export async function discard(paths: readonly string[]): Promise<void> {
  await Promise.allSettled(paths.map(remove));
}

// S3 has no folders and no links, and an object is durable once it is written.

/** The same for every spelling of a folder, through links too. */
export const canonical = async (dir: string): Promise<string> => (isOnS3(dir) ? dir : disk.canonical(dir));

export const makeFolder = async (dir: string): Promise<void> => (isOnS3(dir) ? undefined : disk.makeFolder(dir));

export const syncFolder = async (dir: string): Promise<void> => (isOnS3(dir) ? undefined : disk.sync(dir));

export const removeIfEmpty = async (dir: string): Promise<void> => (isOnS3(dir) ? undefined : disk.removeIfEmpty(dir));
