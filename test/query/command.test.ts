import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';
import { tableFromIPC } from 'apache-arrow';
import { describe, expect, it, onTestFinished } from 'vitest';
import { withDatabase } from '../../src/base/duckdb.js';
import { eventually, mustRun, runCli, startCli } from '../support/cli.js';
import { ROOT, tempDir } from '../support/files.js';
import { smallLake } from './support.js';

const ENDLESS = 'SELECT sum(i) FROM range(1e15::BIGINT) t(i)';

it("writes each format, with days in the pipeline's time zone", async () => {
  const { lake } = await smallLake();
  const args = ['sql', 'SELECT event_time, event_time::DATE AS day, speed FROM events;', '--lake', lake];
  expect(await mustRun(args)).toContain('2024-05-02 05:00:00.000001+09:00  2024-05-02     10\n(1 row)');
  expect(await mustRun([...args, '--spreadsheet'])).toBe(
    '\ufeffevent_time,day,speed\n2024-05-01T20:00:00.000001Z,2024-05-02,10\n',
  );
  expect(tableFromIPC((await runCli([...args, '--format', 'arrow'])).bytes).get(0)?.speed).toBe(10);
  const path = join(tempDir(), 'out.parquet');
  await mustRun([...args, '--output', path]);
  expect(await withDatabase('UTC', (db) => db.all(`SELECT speed FROM '${path}'`))).toEqual([{ speed: 10 }]);
});

it('runs a script from standard input, with parameters', async () => {
  const { lake } = await smallLake();
  const stdin = '\ufeff-- $by = 2\nCREATE TABLE t AS SELECT speed * $by::INT + $plus AS x FROM events;\nFROM t;\n';
  expect(await mustRun(['sql', '--lake', lake, '--format', 'csv', '--param', 'plus=1'], { stdin })).toBe('x\n21\n');
});

it('prints views that work in another DuckDB', async () => {
  const script = await mustRun(['sql', '--lake', (await smallLake()).lake, '--print-views']);
  const rows = await withDatabase('UTC', (db) =>
    db.all(`${script} SELECT window_start::VARCHAR AS day, top FROM daily`),
  );
  expect(rows).toEqual([{ day: '2024-05-02 00:00:00+09', top: 10 }]);
});

it("gives DuckDB's message for bad SQL, and leaves an earlier output file alone", async () => {
  const [{ lake }, cwd] = [await smallLake(), tempDir()];
  writeFileSync(join(cwd, 'out.csv'), 'earlier');
  const { status, stderr } = await runCli(['sql', 'SELECT sped FROM events', '--lake', lake, '--output', 'out.csv'], {
    cwd,
  });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^fleetlake: Binder Error: .*"sped"/)]);
  expect(stderr).not.toContain('    at ');
  expect([readdirSync(cwd), readFileSync(join(cwd, 'out.csv'), 'utf8')]).toEqual([['out.csv'], 'earlier']);
});

it('streams a result that has no end, and fails when it is stopped', async () => {
  const cli = startCli(['sql', 'FROM range(1e15::BIGINT)', '--lake', (await smallLake()).lake, '--format', 'csv']);
  await eventually(() => expect(cli.text('stdout')).toMatch(/^range\n0\n1\n/));
  expect(await cli.stop('SIGINT')).toMatchObject({ status: 130, stderr: '' });
});

it('spills to the temporary folder, and cleans it', async () => {
  const [{ lake }, TMPDIR] = [await smallLake(), tempDir()];
  const args = ['sql', `SELECT current_setting('temp_directory')`, '--lake', lake, '--format', 'csv'];
  expect(await mustRun(args, { env: { TMPDIR } })).toContain(TMPDIR);
  expect(readdirSync(TMPDIR)).toEqual([]);
});

describe.skipIf(!String(spawnSync('script', ['--version']).stdout).includes('util-linux'))('on a terminal', () => {
  function startOnTerminal(args: string, state = tempDir()) {
    const command = `exec "${process.execPath}" bin/fleetlake.js sql ${args}`;
    const child = spawn('script', ['-qec', command, '/dev/null'], {
      cwd: ROOT,
      env: { ...process.env, XDG_STATE_HOME: state, TERM: 'xterm' },
    });
    onTestFinished(() => void child.kill('SIGKILL'));
    let screen = '';
    child.stdout.on('data', (chunk) => (screen += chunk));
    const done = once(child, 'close').then(([status]) => ({ status, screen }));
    async function type(keys: string, answer: RegExp) {
      const from = screen.length;
      child.stdin.write(keys);
      await eventually(() => expect(screen.slice(from)).toMatch(answer));
    }
    return { type, done };
  }

  it('prompts, sees new commits, cancels, and remembers', async () => {
    const [{ lake, add }, state] = [await smallLake(), tempDir()];
    const { type, done } = startOnTerminal(`--lake "${lake}" --format csv`, state);
    await type('', /sql> /);
    await type('SELECT top -- so far\r', /\.\.\.> /);
    await type('FROM daily;\r', /top\s+10\s.*sql> /s);
    await add(20);
    await type('\x1b[A\r', /top\s+20\s.*sql> /s);
    await type('SELEC;\r', /Parser Error.*sql> /s);
    await type(`SELECT 6 * 7; ${ENDLESS};\r`, /42/);
    await type('\x03', /Cancelled.*sql> /s);
    await type('half a line\x03SELECT 7 * 8;\r', /56.*sql> /s);
    await type('\x04', /\n/);
    expect((await done).status).toBe(0);
    expect(readFileSync(join(state, 'fleetlake/sql-history'), 'utf8')).toMatch(/\nSELECT top +FROM daily;$/);
  });

  it('writes no binary format', async () => {
    const { done } = startOnTerminal('"SELECT 1" --lake unused --format parquet');
    expect(await done).toEqual({ status: 2, screen: expect.stringContaining('--output FILE') });
  });
});
