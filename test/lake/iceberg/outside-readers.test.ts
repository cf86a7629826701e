import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { commit } from '../../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../../src/lake/iceberg/files.js';
import type { Table } from '../../../src/lake/iceberg/table.js';
import { compactFiles } from '../../../src/lake/maintenance/compact-files.js';
import { dropPartitions } from '../../../src/lake/maintenance/drop-partitions.js';
import { expireSnapshots } from '../../../src/lake/maintenance/expire-snapshots.js';
import { mergeManifests } from '../../../src/lake/maintenance/merge-manifests.js';
import { removeOrphans } from '../../../src/lake/maintenance/remove-orphans.js';
import { tempDir } from '../../support/files.js';
import {
  appendWithPyIceberg,
  deleteWithPyIceberg,
  expireWithPyIceberg,
  hasPython,
  overwriteWithPyIceberg,
  readWithIcebergExtension,
  readWithPyIceberg,
  rollBackWithPyIceberg,
} from '../../support/python.js';
import {
  append,
  appendEach,
  appendSql,
  byId,
  DAY_MS,
  EVENTS,
  eventsSql,
  EVERY_TYPE,
  EVERY_TYPE_SQL,
  HOUR_MS,
  idsOf,
  newTable,
  range,
  reopen,
  rowsOf,
  START_MS,
} from './fixtures.js';

async function expectSameRows(table: Table) {
  const ours = await rowsOf(table);
  expect(byId((await readWithPyIceberg(table.dir)).rows)).toEqual(ours);
  expect(byId(await readWithIcebergExtension(table.dir))).toEqual(ours);
}

describe.skipIf(!hasPython)('PyIceberg and the iceberg extension', () => {
  test.each(['day', 'month', undefined] as const)('read every type, partitioned by %s', async (transform) => {
    const partition = transform && { column: 'event_time', transform };
    const table = await appendSql(await newTable({ ...EVERY_TYPE, partition }, `it's a table`), EVERY_TYPE_SQL);
    await expectSameRows(table);
    for (const where of ['speed < 0', 'moving = true', 'id = 2', 'event_time IS NULL']) {
      expect(await readWithIcebergExtension(table.dir, { where }), where).toHaveLength(1);
    }
    const filter = `speed < 0 or moving = true or event_time < '1970-01-01T00:00:00+00:00'`;
    expect((await readWithPyIceberg(table.dir, { filter })).rows).toHaveLength(3);
  });

  test('read a table with no snapshot', async () => {
    await expectSameRows(await newTable());
  });

  test('prune by time, and read the same rows after evolution and all maintenance', async () => {
    let table = await appendEach(await newTable(), 0, 110, HOUR_MS);
    const filter = `event_time >= '2017-03-22T01:00:00+00:00' and event_time < '2017-03-22T03:00:00+00:00'`;
    const pruned = await readWithPyIceberg(table.dir, { filter });
    expect([pruned.files.length, byId(pruned.rows).map(({ id }) => id)]).toEqual([2, [25n, 26n]]);

    // Named like the partition field, which has to step aside.
    table = await commit(table, () => ({ addColumns: [{ name: 'event_time_day', type: 'text' }] }));
    await expectSameRows(table);
    table = await appendSql(table, `SELECT *, 'new' AS event_time_day FROM (${eventsSql(110, 125, HOUR_MS)})`);
    await dropPartitions(table, { beforeMs: START_MS + DAY_MS });
    await compactFiles(table);
    await expectSameRows(await reopen(table));

    await mergeManifests(table);
    await expireSnapshots(table, { olderThanMs: 0 });
    ({ table } = await removeOrphans(table, { olderThanMs: 0 }));
    expect(await idsOf(table)).toEqual(range(24, 125));
    await expectSameRows(table);
    expect((await readWithPyIceberg(table.dir, { filter })).files).toEqual([expect.stringContaining('=2017-03-22/')]);
  });

  test('read a moved table once its manifests are merged', async () => {
    const dir = join(tempDir(), 'moved');
    renameSync((await append(await newTable(), 0, 5)).dir, dir);
    await expectSameRows((await mergeManifests(await reopen({ dir }))).table);
  });

  test('we read, extend and compact what PyIceberg commits', async () => {
    let table = await append(await newTable(EVENTS), 0, 2);
    await appendWithPyIceberg(table.dir, eventsSql(2, 4));
    table = await append(table, 4, 6);
    expect((await listDataFiles(table)).map(({ sequence, time }) => [sequence, time?.fromMs])).toEqual(
      [0, 1, 2].map((index) => [index + 1, START_MS + index * 2000]),
    );
    await expectSameRows((await mergeManifests(table)).table);
    ({ table } = await compactFiles(table));
    expect(await idsOf(table)).toEqual(range(0, 6));
    await expectSameRows(table);
  });

  test('we follow its deletes, overwrites, rollbacks and expiry', async () => {
    const first = await append(await newTable(EVENTS), 0, 4);
    const { dir } = first;
    const ids = async () => idsOf(await reopen(first));
    await deleteWithPyIceberg(dir, 'id = 1');
    expect(await ids()).toEqual([0, 2, 3]);
    await overwriteWithPyIceberg(dir, 'id >= 3', eventsSql(7, 8));
    expect(await ids()).toEqual([0, 2, 7]);
    await rollBackWithPyIceberg(dir, first.metadata['current-snapshot-id']!);
    await expireWithPyIceberg(dir);
    expect((await reopen(first)).metadata.snapshots).toHaveLength(1);
    const table = await append(first, 4, 5);
    expect(await idsOf(table)).toEqual(range(0, 5));
    await expectSameRows(table);
  });
});
