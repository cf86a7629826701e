import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { readdir, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { FleetlakeError, messageOf, systemCode } from '../../base/errors.js';
import type { Log } from '../../base/log.js';

export interface InputPath {
  path: string;
  /** Unknown for a pipe. */
  sizeBytes?: number;
  /** Found in a folder, rather than named by the user. */
  found: boolean;
}

/** In a folder, names that say "not data" even when the content could pass for it, as a README with a sample does. */
const NOT_DATA =
  /^(readme|licen[cs]e|copying|notice|changelog)(\.txt)?$|\.(md|rst|html?|ya?ml|toml|ini|py|ipynb|r|sh|[jt]s|sql)$/i;

export function isStandardInput(path: string): boolean {
  return path === '-' || path === '/dev/stdin';
}

/** The files that `paths` stand for, in order. Fails if any of them cannot be read. */
export async function listInputs(paths: string[], log: Log): Promise<InputPath[]> {
  if (paths.filter(isStandardInput).length > 1) {
    throw new FleetlakeError('usage', 'Standard input (-) can be read only once. Give it once.');
  }
  const inputs: InputPath[] = [];
  const visited = new Set<string>();

  async function visit(path: string, found: boolean): Promise<void> {
    const stats = statSync(path);
    accessSync(path, constants.R_OK);
    if (stats.isFile()) inputs.push({ path, found, sizeBytes: stats.size });
    else if (stats.isDirectory()) await visitFolder(path);
    else if (found) log.warn({ file: path }, `Skipped ${path}: it is not a regular file.`);
    else inputs.push({ path, found });
  }

  async function visitFolder(folder: string): Promise<void> {
    const real = await realpath(folder);
    if (visited.has(real)) return;
    visited.add(real);
    if (existsSync(join(folder, 'metadata', 'version-hint.text'))) {
      log.warn({ file: folder }, `Skipped ${folder}: it is an Iceberg table, whose files may repeat rows.`);
      return;
    }
    for (const name of (await readdir(folder)).sort()) {
      const path = join(folder, name);
      if (name.startsWith('.')) continue;
      if (NOT_DATA.test(name)) log.warn({ file: path }, `Skipped ${path}: its name is not that of a data file.`);
      else await visit(path, true).catch((error) => failToRead(path, error));
    }
  }

  for (const path of paths) {
    if (isStandardInput(path)) inputs.push({ path, found: false });
    else await visit(path, false).catch((error) => failToRead(path, error));
  }
  return inputs;
}

export function failToRead(path: string, cause: unknown): never {
  if (cause instanceof FleetlakeError) throw cause;
  const reasons: Record<string, string> = {
    ENOENT: 'there is no such file or folder. Check the path.',
    EACCES: 'permission denied. Check who may read it.',
  };
  const reason = reasons[systemCode(cause) ?? ''] ?? messageOf(cause);
  throw new FleetlakeError('input', `Cannot read ${path}: ${reason}`, { cause });
}
