/** Iceberg readers that are not ours, and an S3 server. Importing this file installs them into `.venv`, once. */
import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { withDatabase } from '../../src/base/duckdb.js';
import { systemCode } from '../../src/base/errors.js';
import { literal } from '../../src/base/quote.js';
import { ROOT, tempDir } from './files.js';

const run = promisify(execFile);
const VENV = join(ROOT, '.venv');
const PYTHON = join(VENV, 'bin/python');
const REQUIREMENTS = join(import.meta.dirname, 'requirements.txt');
const INSTALL_TIMEOUT_MS = 300_000;

type Row = Record<string, unknown>;

export const hasPython =
  spawnSync('python3', ['-c', 'import ensurepip, sys, venv; assert sys.version_info >= (3, 11)']).status === 0;

/** Test files run in parallel, so one installs while the others wait. */
async function lock(path: string) {
  for (;;) {
    try {
      return mkdirSync(path);
    } catch (error) {
      if (systemCode(error) !== 'EEXIST') throw error;
    }
    const heldMs = Date.now() - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now());
    if (heldMs > INSTALL_TIMEOUT_MS) rmSync(path, { recursive: true, force: true });
    await sleep(200);
  }
}

async function install() {
  const [stamp, lockPath] = [join(VENV, 'installed.txt'), join(VENV, 'installing')];
  const wanted = readFileSync(REQUIREMENTS, 'utf8');
  const isInstalled = () => existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted;
  if (isInstalled()) return;
  mkdirSync(VENV, { recursive: true });
  await lock(lockPath);
  try {
    if (isInstalled()) return;
    await run('python3', ['-m', 'venv', VENV]);
    await run(PYTHON, ['-m', 'pip', 'install', '--quiet', '-r', REQUIREMENTS], { timeout: INSTALL_TIMEOUT_MS });
    writeFileSync(stamp, wanted);
  } finally {
    rmSync(lockPath, { recursive: true, force: true });
  }
}

// Waits here, where no test's time limit runs. A failure is thrown in the tests that need Python, and only those.
const installed = hasPython ? install() : Promise.resolve();
await installed.catch(() => {});

/** The interpreter that has the requirements. */
export const pythonPath = () => installed.then(() => PYTHON);

async function python(...args: string[]) {
  await installed;
  return (await run(PYTHON, args, { cwd: import.meta.dirname, maxBuffer: 2 ** 26 })).stdout;
}

/**
 * Rows come in no order, with values as `Database.all` gives them. `files` are the data files that PyIceberg planned to
 * read. A filter is in its syntax: `event_time >= '2017-03-21T10:00:00+00:00'`.
 */
export async function readWithPyIceberg(tableDir: string, { filter = 'true' }: { filter?: string } = {}) {
  const output = join(tempDir(), 'rows.parquet');
  const files = JSON.parse(await python('pyiceberg_read.py', tableDir, output, filter)) as string[];
  return { files, rows: await withDatabase('UTC', (db) => db.all<Row>(`FROM read_parquet(${literal(output)})`)) };
}

/** Commits on the newest version, and again if a running job takes the next one first. */
const commit = async (tableDir: string, ...action: string[]) =>
  void (await python('pyiceberg_commit.py', tableDir, ...action));

/** A file with no field ids. */
export async function parquetOf(selectSql: string) {
  const path = join(tempDir(), 'rows.parquet');
  await withDatabase('UTC', (db) => db.run(`COPY (${selectSql}) TO ${literal(path)}`));
  return path;
}

/** The query's columns must have the table's types. Those that it leaves out are NULL. */
export async function appendWithPyIceberg(table: string | { dir: string }, selectSql: string) {
  await commit(typeof table === 'string' ? table : table.dir, 'append', await parquetOf(selectSql));
}

/** As PyIceberg does with a catalog of its own, which leaves `00000-<uuid>.metadata.json`. */
export const appendPlainlyWithPyIceberg = async (tableDir: string, selectSql: string) =>
  commit(tableDir, 'append-plainly', await parquetOf(selectSql));

export const addFilesWithPyIceberg = (tableDir: string, ...paths: string[]) => commit(tableDir, 'add-files', ...paths);

export const deleteWithPyIceberg = (tableDir: string, filter: string) => commit(tableDir, 'delete', filter);

/** Replaces the rows that meet the filter with those of the query. */
export const overwriteWithPyIceberg = async (tableDir: string, filter: string, selectSql: string) =>
  commit(tableDir, 'overwrite', await parquetOf(selectSql), filter);

/** Makes any snapshot that the table lists the current one, so it also rolls forward. */
export const rollBackWithPyIceberg = (tableDir: string, snapshotId: string) =>
  commit(tableDir, 'roll-back', snapshotId);

/** Forgets every snapshot but the current one. It deletes no file. */
export const expireWithPyIceberg = (tableDir: string) => commit(tableDir, 'expire');

/** The rows as DuckDB's own iceberg extension reads them, in no order. `where` is SQL. */
export async function readWithIcebergExtension(tableDir: string, { where = 'true' }: { where?: string } = {}) {
  const packages = (await python('-c', 'import sysconfig; print(sysconfig.get_path("purelib"))')).trim();
  return withDatabase('UTC', async (db) => {
    const [{ version }] = await db.all<{ version: string }>('SELECT version() AS version');
    for (const name of ['avro', 'iceberg']) {
      const path = join(packages, `duckdb_extension_${name}`, 'extensions', version, `${name}.duckdb_extension`);
      await db.run(`LOAD ${literal(path)}`);
    }
    return db.all<Row>(`FROM iceberg_scan(${literal(tableDir)}) WHERE ${where}`);
  });
}

/** A table is its name in the catalog, or its folder on S3. */
export const countOnS3WithPyIceberg = async (catalogUrl: string, ...tables: string[]): Promise<number[]> =>
  JSON.parse(await python('pyiceberg_s3.py', catalogUrl, ...tables));
