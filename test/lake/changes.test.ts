import fc from 'fast-check';
import { expect, test } from 'vitest';
import { boundsOf, changeSince, timesIn } from '../../src/lake/changes.js';
import { commit } from '../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../src/lake/iceberg/files.js';
import { packMetrics, unpackMetrics } from '../../src/lake/iceberg/metrics.js';
import { startingRemovalLog } from '../../src/lake/iceberg/removals.js';
import { sequenceOf } from '../../src/lake/iceberg/sequence.js';
import { writeDataFiles } from '../../src/lake/iceberg/write.js';
import { EVERY_DATE, holds } from '../../src/pipeline/ranges.js';
import {
  changeAsOther,
  commitAsOther,
  expectChangesCovered,
  mixedHistories,
  ownHistories,
  writeEvents,
} from './histories.js';
import { append, appendEach, DAY_MS, db, HOUR_MS, newTable, range, START_MS } from './iceberg/fixtures.js';

const newLoggedTable = async () => commit(await newTable(), (current) => ({ properties: startingRemovalLog(current) }));
const instant = (timeMs: number) => ({ fromMs: timeMs, toMs: timeMs + 1 });

test.each([
  ['our own commits', ownHistories(16), true, 5],
  ['the commits of two engines', mixedHistories(18), true, 15],
  ['a lake that has no log of removals', mixedHistories(14), false, 5],
])('whatever differs is named, in random histories of %s', async (_, histories, hasLog, numRuns) => {
  await fc.assert(
    fc.asyncProperty(histories, async (history) => expectChangesCovered(await newTable(), history, { hasLog })),
    { seed: 13, numRuns, endOnFailure: true },
  );
});

test("another engine's delete is still known exactly once its snapshot has been pushed out", async () => {
  const first = await append(await newLoggedTable(), 0, 2, DAY_MS);
  let table = await changeAsOther(first, { remove: (await listDataFiles(first)).slice(1) });
  table = await appendEach(table, 2, 105);
  expect(table.metadata.snapshots.map((snapshot) => snapshot['sequence-number'])).not.toContain(2);
  expect((await changeSince(table, 1)).removed).toEqual([instant(START_MS + DAY_MS)]);
  expect((await changeSince(table, 2)).removed).toEqual([]);
});

test('the log stays short, and forgets no removal', async () => {
  let table = await append(await newLoggedTable(), 0, 40, DAY_MS);
  for (const file of await listDataFiles(table)) table = await commit(table, () => ({ remove: [file] }));
  expect(JSON.parse(table.metadata.properties['fleetlake.removals']).removals.length).toBeLessThan(20);
  for (const day of range(0, 40)) {
    const { removed } = await changeSince(table, 1 + day);
    expect(range(day, 40).filter((later) => !holds(removed, START_MS + later * DAY_MS))).toEqual([]);
  }
  expect((await changeSince(table, 40)).removed).toEqual([instant(START_MS + 39 * DAY_MS)]);
});

test('what another engine has hidden by expiry, and a commit that the table lacks, are all time', async () => {
  let table = await append(await newLoggedTable(), 0, 1);
  for (const id of [1, 2]) table = await changeAsOther(table, { append: await writeEvents(table, [START_MS + id]) });
  table = await commitAsOther(table, { expire: [table.metadata.snapshots[1]['snapshot-id']] });
  expect((await changeSince(table, 1)).removed).toEqual([EVERY_DATE]);
  expect((await changeSince(table, sequenceOf(table) + 1)).removed).toEqual([EVERY_DATE]);
  expect((await changeSince(await append(table, 3, 4), sequenceOf(table))).removed).toEqual([]);
});

test('a file without bounds may hold its whole day, and one of rows without a time holds none', async () => {
  const empty = await newLoggedTable();
  const [file] = await writeEvents(empty, [START_MS + HOUR_MS]);
  const metrics = packMetrics({ ...unpackMetrics(file.metrics), lower_bounds: null, upper_bounds: null });
  const timeless = await writeDataFiles(db, empty, 'SELECT NULL AS event_time, 1 AS id');
  const table = await changeAsOther(empty, { append: [{ ...file, metrics }, ...timeless] });
  const { added } = await changeSince(table, 0);
  expect(boundsOf(added)).toEqual([{ fromMs: START_MS, toMs: START_MS + DAY_MS }]);
  expect(await timesIn(db, table, added, 1000)).toEqual([instant(START_MS + HOUR_MS)]);
});
