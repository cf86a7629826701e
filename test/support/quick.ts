import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

const TESTS = join(import.meta.dirname, '..');
const NEEDS_SERVERS = /\.(kafka|servers)\.test\.ts$/;
const STARTS_A_PROCESS = /\b(startCli|runCli|mustRun|cliQuery|child_process)\b/;
const NEEDS_MORE_THAN_NODE = /[\\/](python|browser)\.ts$/;

/** The files of test/ that `file` imports, directly or not, and itself. */
function helpersOf(file: string, found = new Set<string>()): Set<string> {
  if (found.has(file) || !file.startsWith(TESTS)) return found;
  found.add(file);
  for (const [, path] of readFileSync(file, 'utf8').matchAll(/^(?:import|\}) .*'(\.[^']*)\.js';$/gm)) {
    helpersOf(join(dirname(file), `${path}.ts`), found);
  }
  return found;
}

/** What `npm run test:quick` runs: the suites that start no process of their own, and need no server, Python or browser. */
export function quickTests(): string[] {
  return readdirSync(TESTS, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.test.ts') && !NEEDS_SERVERS.test(name))
    .map((name) => join(TESTS, name))
    .filter((file) => !STARTS_A_PROCESS.test(readFileSync(file, 'utf8')))
    .filter((file) => ![...helpersOf(file)].some((helper) => NEEDS_MORE_THAN_NODE.test(helper)))
    .map((file) => relative(dirname(TESTS), file));
}
