/** A lake and its files are named by a path or by an `s3://` address, whose two slashes `node:path` would merge. */
import path from 'node:path';
import { FleetlakeError } from '../base/errors.js';

const S3 = 's3://';
const SCHEME = /^([a-z][a-z\d+.-]+):\/\//i;
/** What S3, Iceberg's Java library and DuckDB all take literally. */
const S3_LAKE = /^s3:\/\/[a-z\d][a-z\d.-]{1,61}[a-z\d](\/(?!\.\.?(\/|$))[\p{L}\p{N}_.=@+-]+)*\/?$/u;

export const isOnS3 = (address: string): boolean => address.startsWith(S3);

export function join(base: string, ...parts: string[]): string {
  if (!isOnS3(base)) return path.join(base, ...parts);
  return S3 + path.posix.join(base.slice(S3.length), ...parts).replace(/\/$/, '');
}

/** The absolute address of `base`, or of `key` within it. A key that is absolute stands for itself. */
export function resolve(base: string, key = ''): string {
  if (isAbsolute(key)) return isOnS3(key) ? key : path.resolve(key);
  return isOnS3(base) ? join(base, key) : path.resolve(base, key);
}

export const isAbsolute = (address: string): boolean => isOnS3(address) || path.isAbsolute(address);

/** The absolute address of a lake that a user has named. It is not repeated in an error, as a URL may hold a secret. */
export function lakeAddress(given: string): string {
  const scheme = SCHEME.exec(given)?.[1];
  if (scheme === undefined || S3_LAKE.test(given)) return resolve(given);
  throw new FleetlakeError(
    'usage',
    scheme === 's3'
      ? 'A lake on S3 is s3://BUCKET/PREFIX: a bucket name in lower case, then names of letters, digits and _ . = @ + - between single slashes.'
      : `A lake is a folder or s3://BUCKET/PREFIX, and cannot be at ${scheme}://. For another store with S3's API, set AWS_ENDPOINT_URL.`,
  );
}
