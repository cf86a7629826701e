import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import process from 'node:process';
import { expect, onTestFinished, vi } from 'vitest';
import { ROOT } from './files.js';

interface Options {
  env?: Record<string, string>;
  cwd?: string;
  /** A built checkout to run, if not this one. */
  root?: string;
  stdin?: string | Buffer;
  keepsStdinOpen?: boolean;
}

/** Starts the built command line. It is killed when the test ends, if it is still running. */
export function startCli(args: string[], { env, cwd = ROOT, root = ROOT, stdin, keepsStdinOpen }: Options = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('FLEETLAKE_'));
  const child = spawn(process.execPath, [join(root, 'bin/fleetlake.js'), ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), ...env },
  });
  const chunks = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  child.stdout.on('data', (chunk) => chunks.stdout.push(chunk));
  child.stderr.on('data', (chunk) => chunks.stderr.push(chunk));
  child.stdin.on('error', () => {});
  if (!keepsStdinOpen) child.stdin.end(stdin);
  const text = (stream: 'stdout' | 'stderr') => Buffer.concat(chunks[stream]).toString();
  const done = once(child, 'close').then(([status]) => ({
    status: status as number | null,
    stdout: text('stdout'),
    stderr: text('stderr'),
    bytes: Buffer.concat(chunks.stdout),
  }));
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => (child.kill(signal), done);
  onTestFinished(async () => void (await stop('SIGKILL')));

  /** The first JSON log line whose text matches. */
  const logged = (pattern: RegExp) =>
    eventually(() => {
      const line = text('stdout')
        .split('\n')
        .find((candidate) => pattern.test(candidate));
      if (!line) throw new Error(`Nothing matches ${pattern} in:\n${text('stdout')}${text('stderr')}`);
      return JSON.parse(line);
    });
  return { child, done, stop, logged, text, url: async (): Promise<string> => (await logged(/"url"/)).url };
}

export const runCli = (args: string[], options?: Options) => startCli(args, options).done;

/** Runs a command that must succeed and say nothing on standard error. */
export async function mustRun(args: string[], options?: Options) {
  const { status, stdout, stderr } = await runCli(args, options);
  expect({ status, stderr }, stdout).toEqual({ status: 0, stderr: '' });
  return stdout;
}

export async function cliQuery(lake: string, sql: string): Promise<Record<string, unknown>[]> {
  return JSON.parse(await mustRun(['sql', sql, '--lake', lake, '--format', 'json']));
}

/** Tries `check` until it stops throwing. The limit is generous: it guards against a hang, and measures nothing. */
export function eventually<T>(check: () => T | Promise<T>, timeout = 45_000): Promise<T> {
  return vi.waitFor(check, { timeout, interval: 50 });
}
