import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, vi } from 'vitest';
import { Database } from '../../../src/base/duckdb.js';
import { commit } from '../../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../../src/lake/iceberg/files.js';
import { scanSql } from '../../../src/lake/iceberg/scan.js';
import { createTable, loadTable, type NewTable, type Table } from '../../../src/lake/iceberg/table.js';
import { writeDataFiles } from '../../../src/lake/iceberg/write.js';
import { fetchScans } from '../../../src/lake/s3/scans.js';
import { tempDir } from '../../support/files.js';

export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;
export const START_MS = Date.UTC(2017, 2, 21);

/** Not in UTC, so that anything which depends on the session's zone fails. */
export const db = await Database.open('Asia/Kathmandu', {}, fetchScans);
afterAll(() => db.close());
afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

export const EVENTS: NewTable = {
  columns: [
    { name: 'event_time', type: 'timestamp' },
    { name: 'id', type: 'integer' },
  ],
  partition: { column: 'event_time', transform: 'day' },
  properties: {},
};

export const EVERY_TYPE: NewTable = {
  ...EVENTS,
  columns: [
    ...EVENTS.columns,
    { name: 'the "name", é', type: 'text' },
    { name: 'speed', type: 'double' },
    { name: 'moving', type: 'boolean' },
    { name: '_partition', type: 'int32' },
    { name: 'raw', type: 'binary' },
  ],
};

export const EVERY_TYPE_SQL = `
  FROM (VALUES
    (TIMESTAMPTZ '1969-12-31 23:59:59.999999+00', -9223372036854775808, '', -0.0::DOUBLE, false, -1, ''::BLOB),
    (TIMESTAMPTZ '2017-03-21 00:00:00+00', 1, repeat('é', 30), 'NaN'::DOUBLE, true, 2147483647, '\\xFF\\x00'::BLOB),
    (TIMESTAMPTZ '2017-03-21 23:59:59.999+00', 2, 'Route-37 northbound 🚚', 61.5, false, 0, NULL),
    (TIMESTAMPTZ '2017-03-22 00:00:00+00', 9223372036854775807, NULL, '-inf'::DOUBLE, NULL, NULL, NULL),
    (NULL, 3, repeat('é', 300), NULL, NULL, NULL, NULL)
  ) AS rows(event_time, id, "the ""name"", é", speed, moving, _partition, raw)`;

export const newTable = (definition = EVENTS, name = 'events') => createTable(join(tempDir(), name), definition);

export const range = (from: number, to: number) => Array.from({ length: to - from }, (_, index) => from + index);

/** Ids from `from` up to `to`, `stepMs` apart. */
export const eventsSql = (from: number, to: number, stepMs = 1000) =>
  `SELECT make_timestamptz((${START_MS} + id * ${stepMs}) * 1000) AS event_time, id FROM range(${from}, ${to}) ids(id)`;

export async function appendSql(table: Table, sql: string, properties?: Record<string, string>) {
  const files = await writeDataFiles(db, table, sql);
  return commit(table, () => ({ append: files, properties }));
}

/** Commits these ids, and `to` as the position to resume from. */
export const append = (table: Table, from: number, to: number, stepMs?: number) =>
  appendSql(table, eventsSql(from, to, stepMs), { position: String(to) });

export async function appendEach(table: Table, from: number, to: number, stepMs?: number) {
  for (const id of range(from, to)) table = await append(table, id, id + 1, stepMs);
  return table;
}

export const reopen = async (table: { dir: string }) => (await loadTable(table.dir))!;

export async function rowsOf(table: Table, snapshotId?: string) {
  const sql = scanSql(table, await listDataFiles(table, snapshotId));
  return db.all<Record<string, unknown>>(`FROM ${sql} ORDER BY id`);
}

export const idsOf = async (table: Table, snapshotId?: string) =>
  (await rowsOf(table, snapshotId)).map(({ id }) => Number(id));

export const byId = (rows: Record<string, unknown>[]) => rows.toSorted((a, b) => Number(a.id) - Number(b.id));

export const filesUnder = (dir: string, suffix = '') =>
  readdirSync(dir, { recursive: true, encoding: 'utf8' })
    .map((name) => join(dir, name))
    .filter((path) => path.endsWith(suffix) && statSync(path).isFile())
    .sort();

export const metadataPath = (table: Table) => join(table.dir, `metadata/v${table.version}.metadata.json`);

/** Rewrites the metadata as another tool would: without our checksum. */
export function editMetadata(table: Table, edit: (text: string) => string) {
  const text = readFileSync(metadataPath(table), 'utf8').replace(/,"fleetlake-checksum":"\w+"/, '');
  writeFileSync(metadataPath(table), edit(text));
}

/** Moves `Date` alone; files keep the real time. */
export function skipAhead(ms: number) {
  const now = Date.now();
  vi.useFakeTimers({ toFake: ['Date'], shouldAdvanceTime: true });
  vi.setSystemTime(now + ms);
}
