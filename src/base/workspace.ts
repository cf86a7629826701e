import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { Database, type FetchFiles } from './duckdb.js';
import { FleetlakeError, messageOf } from './errors.js';
import { isRunning } from './processes.js';

const PREFIX = 'fleetlake-job-';

/** A database and a folder for scratch files. Nothing in it outlives the process or is needed after a crash. */
export interface Workspace {
  db: Database;
  dir: string;
  close(): Promise<void>;
}

interface WorkspaceOptions {
  keepsOrder?: boolean;
  spareCores?: number;
  fetchFiles?: FetchFiles;
}

/** All the cores but `spare`, and at least one. */
export const coresBut = (spare: number): number => Math.max(1, availableParallelism() - spare);

/**
 * Unless it `keepsOrder`, DuckDB may store the rows of a statement in any order, which is quicker. Its threads spin
 * while they wait for each other, so a caller that has work of its own meanwhile asks for `spareCores`.
 */
export async function openWorkspace(
  timezone: string,
  { keepsOrder = true, spareCores = 0, fetchFiles }: WorkspaceOptions = {},
): Promise<Workspace> {
  await removeAbandoned();
  const dir = await mkdtemp(join(tmpdir(), `${PREFIX}${process.pid}-`));
  const db = await Database.open(
    timezone,
    {
      // Past the limit DuckDB spills to disk. Each thread has buffers of its own, so more threads want more memory.
      memory_limit: process.env.FLEETLAKE_MEMORY || '1GB',
      threads: process.env.FLEETLAKE_THREADS || `${Math.min(4, coresBut(spareCores))}`,
      temp_directory: join(dir, 'spill'),
      // A checkpoint would compress tables that are about to be dropped.
      checkpoint_threshold: '1TB',
      preserve_insertion_order: `${keepsOrder}`,
      // Narrowing the keys of a grouping costs more than it saves on so few rows.
      disabled_optimizers: 'compressed_materialization',
      // A spool file changes under one name.
      enable_external_file_cache: 'false',
    },
    fetchFiles,
  ).catch(async (cause: unknown) => {
    await rm(dir, { recursive: true });
    throw new FleetlakeError('usage', `Check FLEETLAKE_MEMORY and FLEETLAKE_THREADS: ${messageOf(cause)}`, { cause });
  });
  return {
    db,
    dir,
    async close() {
      db.close();
      await rm(dir, { recursive: true, force: true });
    },
  };
}

/** A job that was killed leaves its folder behind. */
async function removeAbandoned(): Promise<void> {
  for (const name of await readdir(tmpdir())) {
    const pid = name.startsWith(PREFIX) ? parseInt(name.slice(PREFIX.length)) : NaN;
    // Another user's folder is not ours to remove.
    if (pid > 0 && !isRunning(pid)) await rm(join(tmpdir(), name), { recursive: true, force: true }).catch(() => {});
  }
}
