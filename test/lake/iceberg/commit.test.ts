import { linkSync, readdirSync, rmSync, statSync } from 'node:fs';
import fs from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { commit } from '../../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../../src/lake/iceberg/files.js';
import { readManifestList } from '../../../src/lake/iceberg/manifest-list.js';
import { createTable, type Table } from '../../../src/lake/iceberg/table.js';
import { writeDataFiles } from '../../../src/lake/iceberg/write.js';
import {
  append,
  appendEach,
  db,
  EVENTS,
  eventsSql,
  filesUnder,
  HOUR_MS,
  idsOf,
  metadataPath,
  newTable,
  range,
  reopen,
  skipAhead,
} from './fixtures.js';

const { link, writeFile } = fs;
const systemError = (code: string) => Object.assign(new Error(code), { code });

test('properties are carried on, and alone make no snapshot', async () => {
  let table = await commit(await newTable(), () => ({ properties: { a: '1', b: '2' } }));
  expect(table.metadata.snapshots).toEqual([]);
  table = await commit(await append(table, 0, 1), () => ({ append: [], properties: { b: null } }));
  expect(table.metadata.properties).toEqual({ a: '1', position: '1' });
  expect(table.metadata.snapshots).toHaveLength(1);
});

test('a change that alters nothing writes nothing', async () => {
  const table = await append(await newTable(), 0, 1);
  const change = { append: [], properties: { position: '1', gone: null }, addColumns: EVENTS.columns };
  expect((await commit(table, () => change)).version).toBe(table.version);
});

test('a column cannot be added again with another type or case', async () => {
  const table = await newTable();
  await expect(commit(table, () => ({ addColumns: [{ name: 'id', type: 'text' }] }))).rejects.toThrow(/it has id/);
  await expect(commit(table, () => ({ addColumns: [{ name: 'ID', type: 'integer' }] }))).rejects.toThrow(/it has id/);
});

test('a file cannot be removed twice, added twice, or added when it is gone', async () => {
  let table = await appendEach(await newTable(), 0, 2);
  const [first, second] = await listDataFiles(table);
  table = await commit(table, () => ({ remove: [first] }));
  const [fresh] = await writeDataFiles(db, table, eventsSql(2, 3));
  await expect(commit(table, () => ({ remove: [first], append: [fresh] }))).rejects.toThrow(/no longer in the table/);
  await expect(commit(table, () => ({ append: [second] }))).rejects.toThrow(/twice/);
  await expect(commit(table, () => ({ append: [fresh, fresh] }))).rejects.toThrow(/twice/);
  rmSync(fresh.path);
  await expect(commit(table, () => ({ append: [fresh] }))).rejects.toThrow(/is missing/);
  expect(await reopen(table)).toEqual(table);
  expect(await idsOf(table)).toEqual([1]);
});

test('racing writers each commit once, and leave no stray file', async () => {
  const table = await newTable();
  const batches = [];
  for (const id of range(0, 8)) batches.push(await writeDataFiles(db, table, eventsSql(id, id + 1)));
  const count = (current: Table) => String(Number(current.metadata.properties.count ?? 0) + 1);
  await Promise.all(
    batches.map((files) => commit(table, (current) => ({ append: files, properties: { count: count(current) } }))),
  );
  const last = await reopen(table);
  expect([last.metadata.properties.count, await idsOf(last)]).toEqual(['8', range(0, 8)]);
  expect((await listDataFiles(last)).map(({ sequence }) => sequence)).toEqual(range(1, 9));
  expect([filesUnder(table.dir, '.avro').length, filesUnder(table.dir, '.staged').length]).toEqual([16, 0]);
});

test('a commit to a table that was made anew is refused', async () => {
  const table = await newTable();
  rmSync(table.dir, { recursive: true });
  await createTable(table.dir, EVENTS);
  await expect(commit(table, () => ({ properties: { a: '1' } }))).rejects.toThrow(/deleted or replaced/);
});

test.each(['EIO', 'EEXIST'])('a commit that lands but reports %s counts once', async (code) => {
  const table = await newTable();
  vi.spyOn(fs, 'link').mockImplementationOnce(async (from, to) => {
    await link(from, to);
    await append(table, 3, 5);
    throw systemError(code);
  });
  expect((await append(table, 0, 3)).version).toBe(2);
  expect(await idsOf(await reopen(table))).toEqual(range(0, 5));
});

test('a commit that fails for real can be repeated with the same files', async () => {
  const table = await newTable();
  const files = await writeDataFiles(db, table, eventsSql(0, 3));
  vi.spyOn(fs, 'link').mockRejectedValueOnce(systemError('EIO'));
  await expect(commit(table, () => ({ append: files }))).rejects.toThrow(/Cannot create .*v2.metadata.json/);
  expect(await idsOf(await commit(table, () => ({ append: files })))).toEqual([0, 1, 2]);
});

test('a commit stands when the hint cannot be written', async () => {
  const table = await newTable();
  const files = await writeDataFiles(db, table, eventsSql(0, 2));
  const rename = vi.spyOn(fs, 'rename').mockRejectedValueOnce(systemError('ENOSPC'));
  expect(await idsOf(await commit(table, () => ({ append: files })))).toEqual([0, 1]);
  expect(rename).toHaveBeenCalledOnce();
});

test.each(['staging', 'linking'])(
  'a writer that sleeps before %s cannot bring back a deleted version',
  async (step) => {
    const table = await newTable();
    async function takeOver() {
      for (const owner of range(0, 60)) await commit(table, () => ({ properties: { owner: String(owner) } }));
      expect(readdirSync(join(table.dir, 'metadata'))).not.toContain('v2.metadata.json');
    }
    if (step === 'staging') {
      vi.spyOn(fs, 'writeFile').mockImplementationOnce((...args) => takeOver().then(() => writeFile(...args)));
    } else vi.spyOn(fs, 'link').mockImplementationOnce((...args) => takeOver().then(() => link(...args)));

    const fenced = commit(table, ({ metadata }) => {
      if (metadata.properties.owner) throw new Error('fenced');
      return { properties: { position: '5' } };
    });
    await expect(fenced).rejects.toThrow('fenced');
    expect(readdirSync(join(table.dir, 'metadata'))).not.toContain('v2.metadata.json');
  },
);

test('the last snapshot of each earlier hour outlives the cap, and the clock may step back', async () => {
  let table = await appendEach(await newTable(), 0, 1);
  skipAhead(2 * HOUR_MS);
  table = await appendEach(table, 1, 60);
  skipAhead(-HOUR_MS);
  table = await appendEach(table, 60, 110);
  const { snapshots, 'snapshot-log': log } = table.metadata;
  expect(snapshots.length).toBeLessThan(105);
  expect(await idsOf(table, snapshots[0]['snapshot-id'])).toEqual([0]);
  expect(log.map((entry) => entry['snapshot-id'])).toEqual(snapshots.slice(-101).map((each) => each['snapshot-id']));
  expect(log).toEqual(log.toSorted((a, b) => a['timestamp-ms'] - b['timestamp-ms']));
});

test('over 2,000 small commits, the work and the metadata of one stay bounded', { timeout: 300_000 }, async () => {
  let table = await newTable();
  const [template] = await writeDataFiles(db, table, eventsSql(0, 1));
  const [reads, writes] = [vi.spyOn(fs, 'readFile'), vi.spyOn(fs, 'writeFile')];
  let early = table;
  const windows = [];
  for (const index of range(1, 2001)) {
    const file = { ...template, key: `${template.key}.${index}.parquet` };
    linkSync(template.path, join(table.dir, file.key));
    table = await commit(table, () => ({ append: [file], properties: { position: String(index) } }));
    if (index === 5) early = table;
    if (index % 200 > 0) continue;
    const bytes = writes.mock.calls.reduce((total, [, content]) => total + (content as string).length, 0);
    windows.push({ reads: reads.mock.calls.length, bytes, metadata: statSync(metadataPath(table)).size });
    vi.clearAllMocks();
  }
  for (const figure of ['reads', 'bytes', 'metadata'] as const) {
    expect(windows[9][figure]).toBeLessThan(windows[1][figure] * 1.2);
  }
  expect((await readManifestList(table, table.metadata.snapshots.at(-1))).length).toBeLessThan(32);
  expect(readdirSync(join(table.dir, 'metadata')).length).toBeLessThan(60);
  expect((await listDataFiles(table)).map(({ sequence }) => sequence)).toEqual(range(1, 2001));
  expect(await idsOf(early)).toHaveLength(5);
});
