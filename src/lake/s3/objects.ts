/** What `storage.ts` asks of a store, on S3. */
import { createWriteStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  NoSuchKey,
  NotFound,
  PutObjectCommand,
  type ListObjectsV2CommandOutput,
} from '@aws-sdk/client-s3';
import { LRUCache } from 'lru-cache';
import { inaccessible } from '../iceberg/disk.js';
import type { StoredFile } from '../iceberg/stored-file.js';
import { adopt, forget, scratchFile } from './cache.js';
import { patience, request } from './client.js';

/** Manifests and their lists never change, and every look at a table reads a list. */
const avroFiles = new LRUCache<string, Buffer>({ maxSize: 16 * 2 ** 20, sizeCalculation: ({ length }) => length + 1 });

function ifMissing(error: unknown): undefined {
  if (error instanceof NoSuchKey || error instanceof NotFound) return undefined;
  throw error;
}

export async function read(path: string): Promise<Buffer | undefined> {
  const content =
    avroFiles.get(path) ??
    (await request(path, async (s3, name) => {
      const found = await s3.send(new GetObjectCommand(name)).catch(ifMissing);
      return found?.Body && Buffer.from(await found.Body.transformToByteArray());
    }));
  if (content && path.endsWith('.avro')) avroFiles.set(path, content);
  return content;
}

/** Makes no file if there is no such object. */
export function download(path: string, localPath: string): Promise<void> {
  return request(path, async (s3, name) => {
    const found = await s3.send(new GetObjectCommand(name)).catch(ifMissing);
    if (!found) return;
    await pipeline(found.Body as Readable, createWriteStream(localPath, { flush: true })).catch((error: unknown) => {
      const isLocal = ['open', 'write', 'fsync'].includes((error as NodeJS.ErrnoException).syscall ?? '');
      throw isLocal ? inaccessible(localPath, error) : error;
    });
  });
}

export async function stat(path: string): Promise<StoredFile | undefined> {
  const found = await request(path, (s3, name) => s3.send(new HeadObjectCommand(name)).catch(ifMissing));
  return found && { path, bytes: found.ContentLength ?? 0, modifiedMs: latestMs(found.LastModified) };
}

/** S3 rounds times down to the second, and a file must never seem older than it is. */
const latestMs = (modified: Date | undefined): number => (modified?.getTime() ?? Date.now()) + 999;

async function* pagesOf(
  dir: string,
  options: { Delimiter?: string; MaxKeys?: number } = {},
): AsyncGenerator<ListObjectsV2CommandOutput & { prefix: string }> {
  let ContinuationToken: string | undefined;
  do {
    const page = await request(dir, async (s3, { Bucket, Key }) => {
      const Prefix = Key && `${Key}/`;
      const listed = await s3.send(new ListObjectsV2Command({ Bucket, Prefix, ContinuationToken, ...options }));
      return { ...listed, prefix: Prefix };
    });
    yield page;
    ContinuationToken = page.NextContinuationToken;
  } while (ContinuationToken);
}

export async function hasFolder(dir: string): Promise<boolean> {
  for await (const { Contents = [] } of pagesOf(dir, { MaxKeys: 1 })) if (Contents.length > 0) return true;
  return false;
}

export async function listNames(dir: string): Promise<string[]> {
  const names: string[] = [];
  for await (const { Contents = [], CommonPrefixes = [], prefix } of pagesOf(dir, { Delimiter: '/' })) {
    const keys = [...Contents.map(({ Key }) => Key), ...CommonPrefixes.map(({ Prefix }) => Prefix?.slice(0, -1))];
    names.push(...keys.flatMap((key) => key?.slice(prefix.length) || []));
  }
  return names;
}

export async function listFiles(dir: string): Promise<StoredFile[]> {
  const files: StoredFile[] = [];
  for await (const { Contents = [], prefix } of pagesOf(dir)) {
    for (const { Key = '', Size = 0, LastModified } of Contents) {
      files.push({ path: `${dir}/${Key.slice(prefix.length)}`, bytes: Size, modifiedMs: latestMs(LastModified) });
    }
  }
  return files;
}

export async function replace(path: string, content: Buffer | string): Promise<void> {
  await request(path, (s3, name) => s3.send(new PutObjectCommand({ ...name, Body: content })));
  patience.hasWritten = true;
}

export async function create(path: string, content: Buffer | string): Promise<void> {
  await replace(path, content);
  if (path.endsWith('.avro')) avroFiles.set(path, Buffer.from(content));
}

export const reserve: (path: string) => Promise<string> = scratchFile;

/** In one request: a process that is killed in an upload of parts leaves them behind, unseen and charged for. */
export async function complete(path: string, reserved: string): Promise<void> {
  await replace(path, await readFile(reserved));
  await adopt(path, reserved);
}

export async function remove(path: string): Promise<void> {
  avroFiles.delete(path);
  await request(path, (s3, name) => s3.send(new DeleteObjectCommand(name)).catch(ifMissing));
  if (path.endsWith('.parquet')) await forget(path);
}
