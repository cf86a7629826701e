// Lets `npm run stream` and `npm test` work on a fresh clone: installs and builds, but only what is out of date.
// It runs before any dependency exists, so it is plain JavaScript over Node's own modules.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';

const root = join(import.meta.dirname, '..');
const BUILD_STAMP = 'dist/.built';

const modifiedMs = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
const filesUnder = (folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name));

function npm(...args) {
  // Standard output belongs to the command that follows, which may be piped.
  const { status } = spawnSync('npm', args, {
    cwd: root,
    stdio: ['ignore', 2, 2],
    shell: process.platform === 'win32',
  });
  if (status !== 0) process.exit(status ?? 1);
}

if (modifiedMs('node_modules/.package-lock.json') < modifiedMs('package-lock.json')) {
  npm('ci', '--include=dev', '--ignore-scripts');
}
const sources = ['package-lock.json', 'tsconfig.json', ...['bench', 'jobs', 'src', 'wasm', 'web'].flatMap(filesUnder)];
if (sources.some((path) => modifiedMs(path) > modifiedMs(BUILD_STAMP))) {
  npm('run', '--silent', 'build');
  writeFileSync(join(root, BUILD_STAMP), '');
}
