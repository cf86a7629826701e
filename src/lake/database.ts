import { randomUUID } from 'node:crypto';
import { Database } from '../base/duckdb.js';
import { isOnS3, join } from './address.js';
import { fetchScans } from './s3/scans.js';

/** A new folder for DuckDB to spill to: under `dir`, or in the local cache if that is on S3. */
async function spillFolder(dir: string): Promise<string> {
  return isOnS3(dir) ? (await import('./s3/cache.js')).scratchFile() : join(dir, `.spill-${randomUUID()}`);
}

/** Runs `work` on a database of modest size, for reading long histories beside a job. It spills under `spillDir`. */
export async function withBoundedDatabase<T>(
  { timezone, spillDir, threads = 2 }: { timezone: string; spillDir: string; threads?: number },
  work: (db: Database) => Promise<T>,
): Promise<T> {
  const db = await Database.open(
    timezone,
    {
      memory_limit: '384MiB',
      threads: `${threads}`,
      temp_directory: await spillFolder(spillDir),
      enable_external_file_cache: 'false',
    },
    fetchScans,
  );
  try {
    return await work(db);
  } finally {
    db.close();
  }
}
