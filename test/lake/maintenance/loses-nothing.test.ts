import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import type { Table } from '../../../src/lake/iceberg/table.js';
import { writeDataFiles } from '../../../src/lake/iceberg/write.js';
import { compactFiles } from '../../../src/lake/maintenance/compact-files.js';
import { dropPartitions } from '../../../src/lake/maintenance/drop-partitions.js';
import { expireSnapshots } from '../../../src/lake/maintenance/expire-snapshots.js';
import { mergeManifests } from '../../../src/lake/maintenance/merge-manifests.js';
import { removeOrphans } from '../../../src/lake/maintenance/remove-orphans.js';
import {
  append,
  DAY_MS,
  db,
  eventsSql,
  filesUnder,
  HOUR_MS,
  idsOf,
  newTable,
  range,
  reopen,
  START_MS,
} from '../iceberg/fixtures.js';

/** Resolves to the exit status, or the signal that ended it. */
async function worker(job: string, table: Table, number: number) {
  const args = [join(import.meta.dirname, 'worker.js'), job, table.dir, String(number)];
  const child = spawn(process.execPath, args, { stdio: 'inherit' });
  onTestFinished(() => void child.kill());
  const [status, signal] = await once(child, 'exit');
  return signal ?? status;
}

async function maintain(table: Table, olderThanMs: number) {
  await compactFiles(table);
  await mergeManifests(table);
  await expireSnapshots(table, { olderThanMs });
  return (await removeOrphans(table, { olderThanMs })).table;
}

test('maintenance killed before any one of its writes loses and doubles nothing', { timeout: 400_000 }, async () => {
  const start = await append(await append(await newTable(), 0, 3, 12 * HOUR_MS), 3, 4, 12 * HOUR_MS);
  await writeDataFiles(db, start, eventsSql(0, 1));
  const backup = `${start.dir}-backup`;
  cpSync(start.dir, backup, { recursive: true });

  let step = 1;
  for (; ; step++) {
    rmSync(start.dir, { recursive: true });
    cpSync(backup, start.dir, { recursive: true });
    const outcome = await worker('maintain', start, step);

    let table = await reopen(start);
    const { position, dropped } = table.metadata.properties;
    expect([position, await idsOf(table)], `step ${step}`).toEqual(['4', range(dropped ? 2 : 0, 4)]);
    for (const snapshot of table.metadata.snapshots) await idsOf(table, snapshot['snapshot-id']);

    await dropPartitions(table, { beforeMs: START_MS + DAY_MS, properties: { dropped: 'yes' } });
    table = await maintain(table, 0);
    expect([table.metadata.properties, await idsOf(table)]).toEqual([{ position: '4', dropped: 'yes' }, [2, 3]]);
    expect(filesUnder(table.dir).filter((path) => !/\.(json|text)$/.test(path))).toHaveLength(3);
    expect(readFileSync(join(table.dir, 'metadata/version-hint.text'), 'utf8')).toBe(String(table.version));
    if (outcome !== 'SIGKILL') break;
  }
  expect(step).toBeGreaterThan(40);
});

test(
  'beside an appending process and two maintainers, every query sees one whole snapshot',
  { timeout: 200_000 },
  async () => {
    const table = await append(await newTable(), 0, 1);
    let status: unknown;
    const appender = worker('append', table, 150).then((outcome) => (status = outcome));
    const repeat = async (work: () => Promise<unknown>) => {
      while (status === undefined) await work();
    };
    let compacted = false;
    async function query() {
      const current = await reopen(table);
      expect(await idsOf(current)).toEqual(range(0, Number(current.metadata.properties.position)));
      compacted ||= current.metadata.snapshots.some(({ summary }) => summary['deleted-data-files']);
    }
    await Promise.all([
      appender,
      repeat(query),
      repeat(() => maintain(table, 4000)),
      repeat(() => compactFiles(table)),
    ]);

    expect([status, compacted]).toEqual([0, true]);
    expect(await idsOf(await maintain(table, 0))).toEqual(range(0, 150));
    expect(filesUnder(table.dir, '.parquet')).toHaveLength(4);
  },
);
