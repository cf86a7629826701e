import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { query, stream } from '../../src/index.js';
import { pipelineFromText } from '../../src/pipeline/from-text.js';
import { AUSTIN_CSV } from '../support/austin.js';
import { mustRun, runCli } from '../support/cli.js';
import { hasShared, shared, tempDir } from '../support/files.js';
import { expectSameRows } from '../support/rows.js';

const CSV = 'time,vehicle,lat,lon,speed\n2024-05-01T12:00:00Z,a,51.5,-0.1,30\n';

it('writes NAME.yaml once, and the commands that it names work', async () => {
  const cwd = tempDir();
  writeFileSync(join(cwd, 'My Vans.csv'), CSV);
  const said = await mustRun(['init', 'My Vans.csv'], { cwd });
  const [load, ask] = [...said.matchAll(/^ {2}fleetlake (.*)/gm)].map(([, command]) =>
    command.match(/'.*?'|".*?"|\S+/g)!.map((word) => word.replace(/^['"]|['"]$/g, '')),
  );
  await mustRun(load, { cwd });
  expect(await mustRun(ask, { cwd })).toMatch(/ a +30 +30 +1\n/);

  const path = join(cwd, 'my_vans.yaml');
  const text = readFileSync(path, 'utf8');
  expect(existsSync(new URL(/\$schema=(.*)/.exec(text)![1], pathToFileURL(path)))).toBe(true);
  expect(await runCli(['init', 'My Vans.csv'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('my_vans.yaml exists'),
  });
  expect(readFileSync(path, 'utf8')).toBe(text);
});

it('prints only the pipeline with --output -, and its examples work when uncommented', async () => {
  const cwd = tempDir();
  const text = await mustRun(['init', '-', '--output', '-'], { cwd, stdin: CSV });
  const uncommented = text.replace(/^ {2}# /gm, '  ').replace(/^# (derive:| {2})/gm, '$1');
  const { views, derived } = await pipelineFromText(uncommented, 'printed');
  expect([views.at(-1)?.kind, derived.length, readdirSync(cwd)]).toEqual(['geofence', 1, []]);
});

describe.skipIf(!hasShared)('on real data', () => {
  async function initAndLoad(input: string, sql: string) {
    const [yaml, lake] = [join(tempDir(), 'real.yaml'), tempDir()];
    await mustRun(['init', input, '--output', yaml]);
    expect(await stream(yaml, { input: [input], lake })).toMatchObject({ rejected: 0, duplicates: 0 });
    return query<object>(lake, sql);
  }

  /** The average of a CSV file's cell `at`, by the key that `keyOf` gives each row. */
  function averages(path: string, at: number, keyOf: (cells: string[]) => string) {
    const groups = new Map<string, number[]>();
    for (const line of readFileSync(path, 'utf8').trimEnd().split('\n').slice(1)) {
      const cells = line.split(',');
      if (cells[at] !== 'NA') groups.set(keyOf(cells), [...(groups.get(keyOf(cells)) ?? []), Number(cells[at])]);
    }
    return [...groups].map(([key, values]) => ({ key, average: values.reduce((a, b) => a + b) / values.length }));
  }

  it("gives Austin's speeds by minute and route", async () => {
    const sql = `SELECT epoch_ms(window_start) // 60000 || ' ' || route_id AS key, avg_speed AS average FROM speed_1m`;
    const expected = averages(AUSTIN_CSV, 2, (cells) => `${Math.floor(Date.parse(cells[1]) / 60_000)} ${cells[3]}`);
    expectSameRows(await initAndLoad(AUSTIN_CSV, sql), expected);
  });

  it('gives wind speeds by day and airport', async () => {
    const path = shared('data/wind/weather.csv');
    const sql = `SELECT window_start::DATE || origin AS key, avg_wind_speed AS average FROM speed_1d`;
    expectSameRows(
      await initAndLoad(path, sql),
      averages(path, 9, (cells) => cells[14].slice(0, 10) + cells[0]),
    );
  });

  it('reads a GTFS-Realtime feed', async () => {
    const sql = 'SELECT sum(events) AS events, count(route_id) > 0 AS has_routes FROM summary_1m';
    const rows = await initAndLoad(shared('data/gtfs-rt/SEQ-VehiclePositions.pb'), sql);
    expect(rows).toEqual([{ events: 920, has_routes: true }]);
  });
});
