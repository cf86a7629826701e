import { cpSync, existsSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { commit } from '../../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../../src/lake/iceberg/files.js';
import { scanSql } from '../../../src/lake/iceberg/scan.js';
import type { Table } from '../../../src/lake/iceberg/table.js';
import { writeDataFiles } from '../../../src/lake/iceberg/write.js';
import { compactFiles } from '../../../src/lake/maintenance/compact-files.js';
import { dropPartitions } from '../../../src/lake/maintenance/drop-partitions.js';
import { expireSnapshots } from '../../../src/lake/maintenance/expire-snapshots.js';
import { mergeManifests } from '../../../src/lake/maintenance/merge-manifests.js';
import { removeOrphans } from '../../../src/lake/maintenance/remove-orphans.js';
import { tempDir } from '../../support/files.js';
import {
  append,
  appendEach,
  DAY_MS,
  db,
  editMetadata,
  EVENTS,
  eventsSql,
  filesUnder,
  HOUR_MS,
  idsOf,
  newTable,
  range,
  reopen,
  skipAhead,
  START_MS,
} from '../iceberg/fixtures.js';

const { link, unlink } = fs;

/** Three days of three files each. */
const threeDays = async () => appendEach(await newTable(), 0, 9, 8 * HOUR_MS);

async function maintain(table: Table, olderThanMs: number) {
  await compactFiles(table);
  await mergeManifests(table);
  await expireSnapshots(table, { olderThanMs });
  return (await removeOrphans(table, { olderThanMs })).table;
}

function backdate(paths: string[], ms: number) {
  const time = new Date(Date.now() - ms);
  for (const path of paths) utimesSync(path, time, time);
}

/** Runs `rival` between the next commit's planning and its publishing. */
function beforeNextCommit(rival: () => Promise<unknown>) {
  vi.spyOn(fs, 'link').mockImplementationOnce((...args) => rival().then(() => link(...args)));
}

test('after all maintenance a table has its rows, its position and no other file, and then stays as it is', async () => {
  const table = await reopen(await maintain(await threeDays(), 0));
  expect([await idsOf(table), table.metadata.properties]).toEqual([range(0, 9), { position: '9' }]);
  expect(table.metadata.snapshots).toHaveLength(1);
  expect(['.parquet', '.avro', '.json'].map((suffix) => filesUnder(table.dir, suffix).length)).toEqual([3, 2, 2]);
  expect((await maintain(table, 0)).version).toBe(table.version);
  expect(await idsOf(await append(table, 9, 10))).toEqual(range(0, 10));
});

test('an empty table needs nothing', async () => {
  expect((await maintain(await newTable(), 0)).version).toBe(1);
});

test('a dry run changes nothing and foretells the figures', async () => {
  const table = await threeDays();
  await writeDataFiles(db, table, eventsSql(0, 1));
  const steps = [
    (dryRun: boolean) => mergeManifests(table, { dryRun }),
    (dryRun: boolean) => dropPartitions(table, { beforeMs: START_MS + DAY_MS, dryRun }),
    (dryRun: boolean) => compactFiles(table, { dryRun }).then((report) => ({ ...report, after: report.after.files })),
    (dryRun: boolean) => expireSnapshots(table, { olderThanMs: 0, dryRun }),
    (dryRun: boolean) => removeOrphans(table, { olderThanMs: 0, dryRun }),
  ];
  for (const step of steps) {
    const files = filesUnder(table.dir);
    const foretold = await step(true);
    expect(filesUnder(table.dir)).toEqual(files);
    expect(foretold.after).not.toEqual(foretold.before);
    expect({ ...(await step(false)), table }).toEqual({ ...foretold, table });
  }
});

test('maintaining a copy leaves the original alone', async () => {
  const original = await threeDays();
  const [dir, files] = [join(tempDir(), 'copy'), filesUnder(original.dir)];
  cpSync(original.dir, dir, { recursive: true });
  expect(await idsOf(await maintain(await reopen({ dir }), 0))).toEqual(range(0, 9));
  expect([filesUnder(original.dir), filesUnder(dir, '.parquet').length]).toEqual([files, 3]);
});

test('a copy of a table with no files gets its new location too', async () => {
  const dir = join(tempDir(), 'copy');
  cpSync((await newTable()).dir, dir, { recursive: true });
  const { table } = await mergeManifests(await reopen({ dir }));
  expect(table.metadata.location).toMatch(/copy$/);
  expect((await mergeManifests(table)).table.version).toBe(table.version);
});

describe('compaction', () => {
  test('sorts, and keeps the largest sequence number of its inputs', async () => {
    let table = await newTable();
    for (const from of [20, 0, 10]) table = await append(table, from, from + 10);
    table = await append(table, 30, 31, DAY_MS);
    ({ table } = await compactFiles(table));
    const files = await listDataFiles(table);
    expect(files.map(({ sequence, rows }) => [sequence, rows])).toEqual([
      [3, 30],
      [4, 1],
    ]);
    expect(table.metadata.snapshots.at(-1)?.summary).toMatchObject({ operation: 'replace', 'total-records': '31' });
    const stored = await db.all<{ id: bigint }>(`FROM ${scanSql(table, files.slice(0, 1))}`);
    expect(stored.map(({ id }) => Number(id))).toEqual(range(0, 30));
  });

  test('merges a table without partitions', async () => {
    const { table, after } = await compactFiles(
      await appendEach(await newTable({ ...EVENTS, partition: undefined }), 0, 3),
    );
    expect([after.files, await idsOf(table)]).toEqual([1, [0, 1, 2]]);
  });

  test.each<[string, (table: Table) => Promise<unknown>, number[]]>([
    ['an append', (table) => append(table, 9, 10), range(0, 10)],
    ['another compaction', (table) => compactFiles(table), range(0, 9)],
    ['retention', (table) => dropPartitions(table, { beforeMs: START_MS + 2 * DAY_MS }), range(6, 9)],
  ])('that loses a race to %s neither loses nor brings back a row', async (_, rival, ids) => {
    const table = await threeDays();
    beforeNextCommit(() => rival(table));
    await compactFiles(table);
    expect(await idsOf(await reopen(table))).toEqual(ids);
    const { before, after } = await removeOrphans(table, { olderThanMs: 0 });
    expect(after).toEqual(before);
  });

  test('stops at a missing file and names it', async () => {
    const table = await appendEach(await newTable(), 0, 3);
    const [{ path }] = await listDataFiles(table);
    rmSync(path);
    await expect(compactFiles(table)).rejects.toThrow(path);
    expect(await reopen(table)).toEqual(table);
  });
});

test('retention drops only whole partitions, and sets its properties in the same commit', async () => {
  const start = await threeDays();
  const { table, after } = await dropPartitions(start, { beforeMs: START_MS + 2 * DAY_MS - 1, properties: { a: '1' } });
  expect([table.version, table.metadata.properties]).toEqual([start.version + 1, { position: '9', a: '1' }]);
  expect([after.rows, await idsOf(table)]).toEqual([6, range(3, 9)]);

  await dropPartitions(table, { beforeMs: Infinity });
  expect(await idsOf(await maintain(table, 0))).toEqual([]);
  expect(readdirSync(join(table.dir, 'data'))).toEqual([]);
});

describe('expiry', () => {
  test('counts age from when a snapshot was replaced, so a running query keeps its files', async () => {
    const old = await threeDays();
    const query = `SELECT count(*) AS rows FROM ${scanSql(old, await listDataFiles(old))}`;
    skipAhead(DAY_MS);
    const table = await maintain(old, HOUR_MS);
    expect(table.metadata.snapshots[0]).toEqual(old.metadata.snapshots.at(-1));
    expect([await db.all(query), await idsOf(old)]).toEqual([[{ rows: 9n }], range(0, 9)]);

    skipAhead(2 * HOUR_MS);
    await expireSnapshots(table, { olderThanMs: HOUR_MS });
    expect(filesUnder(table.dir, '.parquet')).toHaveLength(3);
  });

  test('spares a snapshot that a burst of commits pushed out of the metadata', async () => {
    const old = await threeDays();
    backdate(filesUnder(old.dir), DAY_MS);
    await compactFiles(old);
    const table = await maintain(await appendEach(old, 9, 115), HOUR_MS);
    expect(await idsOf(old)).toEqual(range(0, 9));

    skipAhead(2 * HOUR_MS);
    await maintain(table, HOUR_MS);
    expect(filesUnder(table.dir, '.parquet')).toHaveLength(3);
  });

  test('keeps a tagged snapshot', async () => {
    const table = await threeDays();
    const id = table.metadata.snapshots[1]['snapshot-id'];
    editMetadata(table, (text) => text.replace('"refs":{', `"refs":{"audit":{"type":"tag","snapshot-id":${id}},`));
    expect(await idsOf(await maintain(table, 0), id)).toEqual([0, 1]);
  });
});

describe('orphan removal', () => {
  test('spares young files, the keep list and what is not ours', async () => {
    const table = await append(await newTable(), 0, 1);
    const [orphan, kept, young] = await writeDataFiles(db, table, eventsSql(0, 3, DAY_MS));
    writeFileSync(join(table.dir, 'data/notes.txt'), '');
    const files = filesUnder(table.dir).filter((path) => !path.endsWith('.json'));
    backdate(
      files.filter((path) => path !== young.path),
      DAY_MS,
    );
    await removeOrphans(table, { olderThanMs: HOUR_MS, keep: [kept] });
    expect(files.filter((path) => !existsSync(path))).toEqual([orphan.path]);
  });

  test('deletes nothing if a snapshot cannot be read', async () => {
    const table = await appendEach(await newTable(), 0, 2);
    rmSync(table.metadata.snapshots[1]['manifest-list']);
    await expect(removeOrphans(table, { olderThanMs: 0 })).rejects.toThrow(/is missing/);
    expect(filesUnder(table.dir, '.parquet')).toHaveLength(2);
  });

  test('spares a file that a slow writer commits at the last moment', async () => {
    const table = await newTable();
    const files = await writeDataFiles(db, table, eventsSql(0, 2));
    backdate([files[0].path], DAY_MS);
    beforeNextCommit(() => commit(table, () => ({ append: files })));
    const report = await removeOrphans(table, { olderThanMs: HOUR_MS });
    expect([await idsOf(report.table), report.table.metadata.properties]).toEqual([[0, 1], {}]);
  });

  test('has a still slower writer refused', async () => {
    const table = await newTable();
    const files = await writeDataFiles(db, table, eventsSql(0, 2));
    backdate([files[0].path], DAY_MS);
    let outcome: unknown;
    vi.spyOn(fs, 'unlink').mockImplementation(async (path) => {
      if (path === files[0].path) outcome = await commit(table, () => ({ append: files })).catch(String);
      return unlink(path);
    });
    expect(await idsOf((await removeOrphans(table, { olderThanMs: HOUR_MS })).table)).toEqual([]);
    expect(outcome).toMatch(/removed as an orphan/);
  });
});
