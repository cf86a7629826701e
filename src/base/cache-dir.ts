import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import process from 'node:process';

/** Where fetched servers, Spark and copies of files on S3 are kept. */
export function cacheDir(): string {
  const { FLEETLAKE_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(FLEETLAKE_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'fleetlake'));
}
