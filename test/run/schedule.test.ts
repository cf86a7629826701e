import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { getPriority } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { listDataFiles } from '../../src/lake/iceberg/files.js';
import { openLake } from '../../src/lake/lake.js';
import { Lease } from '../../src/lake/lease.js';
import { scheduleCompaction } from '../../src/run/schedule.js';
import { eventually } from '../support/cli.js';
import { ROOT, tempDir } from '../support/files.js';
import { HOUR, trips } from '../support/trips.js';

const COMMITS = [1, 2, 3].map((timeMs) => [{ timeMs }]);

function schedule(lakeDir: string, everyMs: number) {
  const lines: string[] = [];
  const say = (level: string) => (_details: object, message: string) => void lines.push(`${level}: ${message}`);
  const scheduled = scheduleCompaction({
    lakeDir,
    everyMs,
    log: { ...silentLog, info: say('info'), warn: say('warn') },
  });
  onTestFinished(() => scheduled.close());
  return lines;
}

afterEach(() => void vi.restoreAllMocks());

test('an overdue lake is compacted soon after the start, and a new or freshly compacted one when it is due', async () => {
  const { lake, append } = trips();
  const firstDelayMs = async () => {
    const timers = vi.spyOn(globalThis, 'setTimeout').mockClear();
    const scheduled = scheduleCompaction({ lakeDir: lake, everyMs: HOUR, log: silentLog });
    while (timers.mock.calls.length === 0) await new Promise(setImmediate);
    await scheduled.close();
    return timers.mock.calls[0][1];
  };
  expect(await firstDelayMs()).toBeGreaterThan(HOUR * 0.9);
  await append(...COMMITS);
  const lines = schedule(lake, HOUR);
  await eventually(() => expect(lines).toEqual(['info: Compacted the events from 3 files to 1.']));
  expect(await listDataFiles((await openLake(lake)).events)).toHaveLength(1);
  expect(await firstDelayMs()).toBeGreaterThan(HOUR * 0.9);
});

test('a failure is a warning, and is tried again', async () => {
  const lines = schedule(tempDir(), 0);
  const warning = expect.stringMatching(/^warn: Compaction failed.*There is no lake/);
  await eventually(() => expect(lines.slice(0, 2)).toEqual([warning, warning]));
});

const childrenOf = (pid: number) =>
  readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);
const isAlive = (pid: number) =>
  existsSync(`/proc/${pid}`) && !readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z ');

test.skipIf(!existsSync(`/proc/${process.pid}/task/${process.pid}/children`)).each(['SIGTERM', 'SIGKILL'] as const)(
  'the one child has a low priority, and ends with a job that gets %s',
  async (signal) => {
    const { lake, append } = trips();
    await append(...COMMITS);
    // The child waits for this for as long as it lives.
    const lease = new Lease(join(lake, 'maintenance.json'));
    await lease.hold();
    onTestFinished(() => lease.release());
    const program = `
      const { scheduleCompaction } = await import('${pathToFileURL(join(ROOT, 'dist/src/run/schedule.js'))}');
      const scheduled = scheduleCompaction({ lakeDir: process.argv[1], everyMs: 0, log: console });
      const job = setInterval(() => {}, 1000);
      process.on('SIGTERM', () => scheduled.close().then(() => clearInterval(job)));`;
    const job = spawn(process.execPath, ['--input-type=module', '--eval', program, lake], { stdio: 'ignore' });
    onTestFinished(() => void job.kill('SIGKILL'));

    await eventually(() => expect(childrenOf(job.pid!).map((pid) => getPriority(pid) >= 10)).toEqual([true]));
    const [child] = childrenOf(job.pid!);
    job.kill(signal);
    await eventually(() => expect([isAlive(job.pid!), isAlive(child)]).toEqual([false, false]));
  },
);
