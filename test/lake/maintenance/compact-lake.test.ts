import { cpSync, existsSync, readdirSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { withDatabase } from '../../../src/base/duckdb.js';
import { silentLog } from '../../../src/base/log.js';
import { commit } from '../../../src/lake/iceberg/commit.js';
import { openLake } from '../../../src/lake/lake.js';
import { compactLake } from '../../../src/lake/maintenance/compact-lake.js';
import { PROPERTY, readCheckpoint } from '../../../src/lake/properties.js';
import { rollupDir } from '../../../src/lake/rollups/names.js';
import { AUSTIN_WINDOW_VIEWS, AUSTIN_YAML, austinMessages, expectAnswer } from '../../support/austin.js';
import { cliQuery, mustRun, runCli } from '../../support/cli.js';
import { hasShared, tempDir } from '../../support/files.js';
import { hasPython, readWithIcebergExtension, readWithPyIceberg } from '../../support/python.js';
import { expectSameRows, queryLake, type Plain } from '../../support/rows.js';
import { DAY, eventsSql, expectViewsCurrent, HOUR, NO_HISTORY, trips, VIEWS } from '../../support/trips.js';

const TODAY = Math.floor(Date.now() / DAY) * DAY;
const commits = (count: number) =>
  Array.from({ length: count }, (_, speed) =>
    [1, 2, 9].map((day) => ({ timeMs: TODAY - day * DAY + speed * HOUR, speed })),
  );

const listing = (dir: string) =>
  readdirSync(dir, { recursive: true, encoding: 'utf8' }).map((path) => `${path} ${statSync(join(dir, path)).mtimeMs}`);

test('a dry run changes nothing and foretells the run, after which there is nothing to do', async () => {
  const { lake, append } = trips();
  await append(...commits(4));
  const before = listing(lake);
  const eventsLine = /events +12 +12 → 3 /;
  expect(await mustRun(['compact', '--lake', lake, '--dry-run', ...NO_HISTORY])).toMatch(eventsLine);
  expect(listing(lake)).toEqual(before);
  expect(await mustRun(['compact', '--lake', lake, ...NO_HISTORY])).toMatch(eventsLine);

  await mustRun(['compact', '--lake', lake, ...NO_HISTORY]);
  const settled = await openLake(lake);
  expect(await mustRun(['compact', '--lake', lake])).not.toContain('→');
  expect((await openLake(lake)).events.version).toBe(settled.events.version);
});

test('a wrong age or lake is explained', async () => {
  const dir = tempDir();
  expect(await runCli(['compact', '--lake', dir, '--orphan-age', '3'])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^fleetlake: --orphan-age 3: expected a duration/),
  });
  expect(await runCli(['compact', '--lake', dir])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('There is no lake'),
  });
  expect(readdirSync(dir)).toEqual([]);
});

test('a file that a paused job has written is spared however old, and is an orphan once the job is gone', async () => {
  const { append, openWriter, compact } = trips();
  await append(...commits(1));
  const writer = await openWriter();
  await withDatabase('UTC', (db) => writer.writeEvents(db, eventsSql([{ timeMs: TODAY }])));
  const { path } = (await writer.eventFiles()).at(-1)!;
  // As if the job had last committed two days ago, and written this a day ago.
  await commit(writer.lake.events, () => ({
    properties: { [PROPERTY.clockCeiling]: `${(Date.now() - 2 * DAY) * 1000}` },
  }));
  utimesSync(path, new Date(Date.now() - DAY), new Date(Date.now() - DAY));

  await compact({ orphanAgeMs: 0 });
  expect(existsSync(path)).toBe(true);
  await writer.close();
  await compact();
  expect(existsSync(path)).toBe(false);
});

test('killed at any point, it loses and doubles nothing, and the next run finishes', { timeout: 300_000 }, async () => {
  const { lake, append, load } = trips({
    views: { minutes: VIEWS.minutes, days: VIEWS.days },
    lake: { retention: { events: '4d' } },
  });
  await append(...commits(3));
  await load([{ timeMs: TODAY }, 'one']);
  await load([{ timeMs: TODAY + 1 }, 'two']);
  const answers = async (dir: string) => ({
    checkpoint: readCheckpoint((await openLake(dir)).events),
    rows: await queryLake(
      dir,
      `SELECT (SELECT list(m ORDER BY m) FROM minutes m)::VARCHAR AS minutes, (SELECT list(d ORDER BY d) FROM days d)::VARCHAR AS days,
        (SELECT count(*) FROM events WHERE epoch_ms(event_time) > ${TODAY - 4 * DAY}) AS events, (SELECT count(*) FROM rejected) AS rejects`,
    ),
  });
  const expected = await answers(lake);
  const runKilled = async (at: number) => {
    const copy = join(tempDir(), 'lake');
    cpSync(lake, copy, { recursive: true });
    const env = {
      NODE_OPTIONS: `--import ${pathToFileURL(join(import.meta.dirname, 'kill-at.js'))}`,
      KILL_AT: `${at}`,
    };
    return { copy, ...(await runCli(['compact', '--lake', copy, ...NO_HISTORY], { env })) };
  };

  const changes = Number((await runKilled(0)).stderr);
  expect(changes).toBeGreaterThan(50);
  for (let at = 2; at < changes; at += Math.ceil(changes / 16)) {
    const { copy, status } = await runKilled(at);
    expect(status, `killed at ${at}`).toBeNull();
    expect(await answers(copy), `killed at ${at}`).toEqual(expected);
    const { tables, failures } = await compactLake(copy, { log: silentLog, snapshotAgeMs: 0, orphanAgeMs: 0 });
    expect(await answers(copy), `run again after ${at}`).toEqual(expected);
    expect({ failures, events: tables[0].after }).toMatchObject({
      failures: [],
      events: { rows: 8, files: 3, snapshots: 1 },
    });
    const stored = listing(copy).filter((path) => path.includes('.parquet'));
    expect(stored).toHaveLength(tables.reduce((files, { after }) => files + after.files, 0));
  }
});

test('two runs at once both succeed', async () => {
  const { lake, append } = trips();
  await append(...commits(5));
  await Promise.all([1, 2].map(() => mustRun(['compact', '--lake', lake])));
  expect(await queryLake(lake, 'SELECT count(*) AS events FROM events')).toEqual([{ events: 15 }]);
  await expectViewsCurrent(lake);
});

describe.skipIf(!hasShared || !hasPython)('on Austin', () => {
  test('PyIceberg and the iceberg extension read what fleetlake sql does', { timeout: 240_000 }, async () => {
    const [dir, messages] = [tempDir(), austinMessages()];
    const lake = join(dir, 'lake');
    // Each part has events of the whole day, so the second and third revise every window.
    for (const part of [0, 1, 2]) {
      const input = join(dir, `${part}.jsonl`);
      writeFileSync(input, messages.filter((_, index) => index % 3 === part).join('\n'));
      await mustRun(['stream', AUSTIN_YAML, '--lake', lake, '--input', input]);
      if (part > 0) await mustRun(['compact', '--lake', lake, ...NO_HISTORY]);
    }
    for (const name of ['events', ...AUSTIN_WINDOW_VIEWS]) {
      const times = name === 'events' ? ['event_time'] : ['window_start', 'window_end'];
      const sql = `SELECT * REPLACE (${times.map((time) => `epoch_ms(${time}) AS ${time}`).join()}) FROM ${name}`;
      const ours = (await cliQuery(lake, sql)) as Plain[];
      if (name === 'events') expect(ours).toHaveLength(45_379);
      else expectAnswer(`austin.${name}`, ours);
      const table = name === 'events' ? join(lake, name) : rollupDir(lake, name);
      expectSameRows((await readWithPyIceberg(table)).rows, ours);
      expectSameRows(await readWithIcebergExtension(table), ours);
    }
  });
});
