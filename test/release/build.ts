import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, symlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { cacheDir } from '../../src/base/cache-dir.js';
import { ROOT } from '../support/files.js';

export const RELEASE = 'dc147c7';
export const hasRelease = spawnSync('git', ['cat-file', '-e', `${RELEASE}^{commit}`], { cwd: ROOT }).status === 0;

const run = (cwd: string, command: string, ...args: string[]) =>
  promisify(execFile)(command, args, { cwd, maxBuffer: 2 ** 26 });

/** Whether this checkout has installed every package of the release's lock file, in that very version. */
async function hasItsPackages(): Promise<boolean> {
  const lock = JSON.parse((await run(ROOT, 'git', 'show', `${RELEASE}:package-lock.json`)).stdout);
  return Object.entries<{ version: string; optional?: boolean }>(lock.packages).every(([path, wanted]) => {
    const manifest = join(ROOT, path, 'package.json');
    if (path === '') return true;
    return existsSync(manifest)
      ? JSON.parse(readFileSync(manifest, 'utf8')).version === wanted.version
      : wanted.optional;
  });
}

/** The folder of a built copy of the release. It is kept in the cache, so only the first call builds. */
export async function builtRelease(): Promise<string> {
  const borrowed = (await hasItsPackages()) ? realpathSync(join(ROOT, 'node_modules')) : undefined;
  const suffix = borrowed ? `-${createHash('sha256').update(borrowed).digest('hex').slice(0, 8)}` : '';
  const home = join(cacheDir(), 'release', RELEASE + suffix);
  if (existsSync(home)) return home;

  await mkdir(dirname(home), { recursive: true });
  const draft = await mkdtemp(join(dirname(home), '.building-'));
  try {
    await run(ROOT, 'git', 'archive', '--output', join(draft, 'source.tar'), RELEASE);
    await run(draft, 'tar', '-xf', 'source.tar');
    if (borrowed) await symlink(borrowed, join(draft, 'node_modules'));
    else await run(draft, 'npm', 'ci', '--include=dev', '--ignore-scripts', '--prefer-offline');
    await run(draft, 'npm', 'run', 'build');
    // The folder appears whole or not at all. If another process got there first, its copy is as good.
    await rename(draft, home).catch((error: unknown) => {
      if (!existsSync(home)) throw error;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return home;
}
