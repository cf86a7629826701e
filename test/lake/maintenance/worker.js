// Another process at work on a table. It runs the built code.
//   worker.js append DIR COUNT    commits one row at a time, from the table's position
//   worker.js maintain DIR STEP   runs all maintenance, and is killed just before its STEPth change to the disk
import fs from 'node:fs/promises';
import process from 'node:process';
import { setTimeout as sleep } from 'node:timers/promises';
import { withDatabase } from '../../../dist/src/base/duckdb.js';
import { commit } from '../../../dist/src/lake/iceberg/commit.js';
import { loadTable } from '../../../dist/src/lake/iceberg/table.js';
import { writeDataFiles } from '../../../dist/src/lake/iceberg/write.js';
import { compactFiles } from '../../../dist/src/lake/maintenance/compact-files.js';
import { expireSnapshots } from '../../../dist/src/lake/maintenance/expire-snapshots.js';
import { mergeManifests } from '../../../dist/src/lake/maintenance/merge-manifests.js';
import { removeOrphans } from '../../../dist/src/lake/maintenance/remove-orphans.js';
import { dropPartitions } from '../../../dist/src/lake/maintenance/drop-partitions.js';

const [job, dir, number] = process.argv.slice(2);
const table = await loadTable(dir);

async function append(db) {
  for (let id = Number(table.metadata.properties.position); id < Number(number); id++) {
    const sql = `SELECT make_timestamptz(${id % 3} * 86400000000) AS event_time, ${id} AS id`;
    const files = await writeDataFiles(db, table, sql);
    await commit(table, () => ({ append: files, properties: { position: String(id + 1) } }));
    await sleep(id % 40);
  }
}

async function maintain() {
  let stepsLeft = Number(number);
  for (const name of ['writeFile', 'link', 'rename', 'unlink', 'rmdir']) {
    const original = fs[name];
    fs[name] = (...args) => (--stepsLeft === 0 ? process.kill(process.pid, 'SIGKILL') : original(...args));
  }
  await dropPartitions(table, { beforeMs: Date.UTC(2017, 2, 22), properties: { dropped: 'yes' } });
  await compactFiles(table);
  await mergeManifests(table);
  await expireSnapshots(table, { olderThanMs: 0 });
  await removeOrphans(table, { olderThanMs: 0 });
}

await (job === 'append' ? withDatabase('UTC', append) : maintain());
