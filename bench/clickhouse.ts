/** Runs `peers/clickhouse_peer.py`, which does the work of the `traffic` pipeline on ClickHouse. */
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDir } from '../src/base/cache-dir.js';
import { packagePath } from '../src/base/package.js';
import { literal } from '../src/base/quote.js';
import { checkEvents, checkWindowsIn, type Answers } from './answers.js';
import { launch } from './measure.js';
import type { Result } from './race.js';

/** The second is ClickHouse itself. */
const PACKAGES = ['chdb==4.5.1', 'chdb-core==26.11.1'];
const SCRIPT = packagePath('bench/peers/clickhouse_peer.py');

/** Into a virtual environment in the cache folder, the first time only. Returns its interpreter. */
export async function installClickHouse(): Promise<string> {
  const venv = join(cacheDir(), 'python', PACKAGES.join('_').replaceAll('==', '-'));
  const [python, stamp] = [join(venv, 'bin/python'), join(venv, 'installed')];
  if (existsSync(stamp)) return python;
  console.log(`Installing ${PACKAGES.join(' and ')} into ${venv} (first time only)`);
  await launch('python3', ['-m', 'venv', '--clear', venv], {}).ended;
  await launch(python, ['-m', 'pip', 'install', '--quiet', ...PACKAGES], {}).ended;
  writeFileSync(stamp, '');
  return python;
}

/** Timed from the start of its process until all is stored. A second process reads that back for the check. */
export async function runClickHouse(
  answers: Answers,
  { dir, python, input }: { dir: string; python: string; input: string },
): Promise<Result> {
  const out = mkdtempSync(join(dir, 'peer-'));
  const startedAt = Date.now();
  const load = launch(python, [SCRIPT, 'load', out, input], { TZ: 'UTC' });
  await load.ended;
  const { storedAtMs, ...figures } = JSON.parse(/^\{"storedAtMs".*/m.exec(load.output())![0]) as Omit<
    Result,
    'wallSeconds'
  > & { storedAtMs: number };

  await launch(python, [SCRIPT, 'export', out], { TZ: 'UTC' }).ended;
  const parquet = (name: string): string => `read_parquet(${literal(join(out, `${name}.parquet`))})`;
  await checkEvents(answers, parquet('events'));
  await checkWindowsIn(answers, parquet);
  rmSync(out, { recursive: true });
  return { wallSeconds: (storedAtMs - startedAt) / 1000, ...figures };
}
