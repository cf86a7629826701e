import { expect, test } from 'vitest';
import { tableColumns } from '../../src/lake/iceberg/table.js';
import { requireTable } from '../../src/lake/lake.js';
import { rollupDir } from '../../src/lake/rollups/names.js';
import { mustRun, runCli } from '../support/cli.js';
import { hasPython, readWithIcebergExtension, readWithPyIceberg } from '../support/python.js';
import { expectSameRows, queryLake } from '../support/rows.js';
import { DAY, expectViewsCurrent, FIELDS, message, NO_HISTORY, trips, VIEWS } from '../support/trips.js';

const START = Date.UTC(2024, 5, 1);
const TWO_DAYS = [
  { timeMs: START, speed: 10 },
  { timeMs: START + DAY, speed: 30 },
];
const RESHAPED = { window: '1m', measures: { speed: 'max(bus)', top: 'max(speed)' } };

test('a new field is NULL in old events, and survives their being merged with new ones', async () => {
  const { lake, load, define, compact } = trips();
  await load(TWO_DAYS);
  define({ fields: { ...FIELDS, doors: 'integer' } });
  expect(await load([message({ timeMs: START + 1 }).replace('}', ',"doors":3}')])).toContain('doors is a new column');
  expect((await compact()).events.after.files).toBe(2);
  expect(await queryLake(lake, 'SELECT doors FROM events ORDER BY event_time')).toEqual([
    { doors: null },
    { doors: 3 },
    { doors: null },
  ]);
});

test("a field's type cannot change", async () => {
  const { append, loading, define } = trips();
  await append(TWO_DAYS);
  define({ fields: { ...FIELDS, bus: 'integer' } });
  expect(await runCli(loading(TWO_DAYS))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('under a new name'),
  });
});

test("a new and a changed view are filled from history, and a removed view's rollup is left alone", async () => {
  const { lake, append, load, define, compact } = trips();
  await append(TWO_DAYS);
  await compact();
  const [days, minutes] = [await requireTable(rollupDir(lake, 'days')), await requireTable(rollupDir(lake, 'minutes'))];

  define({ views: { minutes: RESHAPED, fast: { ...VIEWS.minutes, where: 'speed > 20' } } });
  await load([{ timeMs: START + 2 * DAY, speed: 50 }]);
  await expectViewsCurrent(lake);
  const { tables } = JSON.parse(await mustRun(['compact', '--lake', lake, '--format', 'json', ...NO_HISTORY]));
  expect(tables.slice(2)).toMatchObject([
    { table: 'rollups/minutes', after: { rows: 3 } },
    { table: 'rollups/fast', after: { rows: 2 } },
  ]);
  await expectViewsCurrent(lake);
  const changed = await requireTable(minutes.dir);
  expect(changed.metadata['table-uuid']).toBe(minutes.metadata['table-uuid']);
  expect(tableColumns(changed).slice(2)).toEqual([
    { name: 'speed', type: 'text' },
    { name: 'top', type: 'double' },
  ]);
  expect(await requireTable(days.dir)).toEqual(days);

  define({});
  await append();
  await expectViewsCurrent(lake);
  expect((await compact())['rollups/days']).toMatchObject({ before: { rows: 2 }, after: { rows: 3 } });
});

test.skipIf(!hasPython)('other engines read a rollup whose columns have changed', async () => {
  const { lake, append, define, compact } = trips();
  await append(TWO_DAYS);
  await compact();
  define({ views: { minutes: RESHAPED } });
  await append();
  await compact();
  const [dir, expected] = [rollupDir(lake, 'minutes'), await queryLake(lake, 'FROM minutes')];
  expect(expected).toMatchObject([{ speed: 'a' }, { speed: 'a' }]);
  expectSameRows((await readWithPyIceberg(dir)).rows, expected);
  expectSameRows(await readWithIcebergExtension(dir), expected);
});

test('after a correction, retry makes each rejected message an event once, in the rollups too', async () => {
  const { lake, file, load, define, compact } = trips();
  await load([...TWO_DAYS, { timeMs: START, speed: 250 }, 'broken']);
  await load([{ timeMs: START + 1, speed: 260 }, { timeMs: START + 2 }]);
  expect((await compact()).rejected.after).toMatchObject({ rows: 3, files: 1 });

  define({ fields: { ...FIELDS, speed: 'double' } });
  expect(await mustRun(['retry', file, '--lake', lake])).toContain(
    '2 rejects are now events, and 1 are still rejected',
  );
  await compact({ snapshotAgeMs: 0, orphanAgeMs: 0 });
  expect(await mustRun(['retry', '--lake', lake])).toContain('0 rejects are now events, and 1 are still rejected');
  expect(await queryLake(lake, 'SELECT speed, events FROM minutes ORDER BY window_start')).toEqual([
    { speed: (10 + 250 + 260 + 10) / 4, events: 4 },
    { speed: 30, events: 1 },
  ]);
  expect(await queryLake(lake, 'SELECT decode(raw) AS raw FROM rejected')).toEqual([{ raw: 'broken' }]);
});
