/**
 * A data file's CRC-32C is the end of its name. No engine reads meaning into a name, and every engine keeps it when it
 * rewrites manifests, which it would not do for a field of ours.
 */
import { open } from 'node:fs/promises';
import { crc32c } from '@node-rs/crc32';
import { isOnS3, resolve } from '../address.js';
import { checkSize, damaged } from './damage.js';
import { inaccessible, sizeOf } from './disk.js';
import type { DataFile } from './manifest.js';
import type { Table } from './versions.js';

const IN_NAME = /-crc32c-([\da-f]{8})\.parquet$/;
const CHUNK_BYTES = 2 ** 20;

export const hasChecksum = (path: string): boolean => IN_NAME.test(path);

async function checksumOf(localPath: string): Promise<string> {
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  let crc = 0;
  try {
    const file = await open(localPath);
    try {
      for (let bytes; (bytes = (await file.read(chunk)).bytesRead) > 0;) crc = crc32c(chunk.subarray(0, bytes), crc);
    } finally {
      await file.close();
    }
  } catch (error) {
    throw inaccessible(localPath, error);
  }
  return crc.toString(16).padStart(8, '0');
}

/** `key` with the checksum of the finished file at `localPath`. */
export async function keyWithChecksum(key: string, localPath: string): Promise<string> {
  return key.replace(/\.parquet$/, `-crc32c-${await checksumOf(localPath)}.parquet`);
}

/** Fails at the first file whose bytes are not those that were written. Files without a checksum pass. */
export async function checkChecksums(table: Table, files: readonly DataFile[]): Promise<void> {
  const located = files
    .filter(({ key }) => hasChecksum(key))
    .map(({ key, bytes }) => ({ path: resolve(table.dir, key), bytes }));
  if (located.length === 0) return;
  const loan = isOnS3(table.dir) ? await (await import('../s3/loans.js')).borrow(located) : undefined;
  try {
    for (const { path, bytes } of located) {
      const localPath = loan?.pathOf(path) ?? path;
      checkSize(path, sizeOf(localPath), bytes);
      if ((await checksumOf(localPath)) === IN_NAME.exec(path)?.[1]) continue;
      // If only our copy is damaged, the next run fetches a good one.
      if (loan) await (await import('../s3/cache.js')).forget(path);
      throw damaged(path, 'its checksum does not match');
    }
  } finally {
    await loan?.release();
  }
}
