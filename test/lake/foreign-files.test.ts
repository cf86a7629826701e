import { cpSync, existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { decodeAvro } from '../../src/lake/iceberg/avro.js';
import { listDataFiles } from '../../src/lake/iceberg/files.js';
import { openLake, requireTable } from '../../src/lake/lake.js';
import { compactLake } from '../../src/lake/maintenance/compact-lake.js';
import { refuseAddedFiles } from '../../src/spark/view-plan.js';
import { findingLines } from '../../src/verify/report.js';
import { verifyLake } from '../../src/verify/verify.js';
import { startApi } from '../support/api.js';
import { cliQuery, mustRun, runCli } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import {
  addFilesWithPyIceberg,
  appendPlainlyWithPyIceberg,
  appendWithPyIceberg,
  hasPython,
  parquetOf,
  readWithPyIceberg,
} from '../support/python.js';
import { queryLake } from '../support/rows.js';
import { expectViewsCurrent, FIELDS, HOUR, NO_HISTORY, trips } from '../support/trips.js';
import { append, appendEach, filesUnder, idsOf, metadataPath, newTable, START_MS } from './iceberg/fixtures.js';

/** Of a manifest list, or of a manifest. */
interface AvroRecord {
  manifest_path: string;
  data_file: { file_path: string };
}

const NOW = { snapshotAgeMs: 0, orphanAgeMs: 0 };
/** Its columns are in another order than the table's, and some are left out. */
const ROW = `SELECT 30::DOUBLE AS speed, 'b' AS bus, make_timestamptz(${START_MS + HOUR}000) AS event_time`;
const SPEEDS = 'SELECT bus, speed FROM events ORDER BY ALL';
const verify = async (lake: string) => findingLines(await verifyLake(await openLake(lake))).join('\n');

function flipBit(path: string) {
  const bytes = readFileSync(path);
  bytes[30] ^= 1;
  writeFileSync(path, bytes);
}

describe.skipIf(!hasPython)('PyIceberg', () => {
  test('a commit under its own name is warned of everywhere, and keeps its files until it is deleted', async () => {
    const { lake, append, loading, compact } = trips();
    await append([{ timeMs: START_MS }], [{ timeMs: START_MS + 1 }]);
    const events = join(lake, 'events');
    await appendPlainlyWithPyIceberg(events, ROW);
    const stray = filesUnder(events, '.metadata.json').find((path) => path.includes('/00000-'))!;
    const named = filesUnder(events, '.parquet');

    const job = await runCli(loading([{ timeMs: START_MS + 2 }]));
    const outputs = [
      job.stdout + job.stderr,
      await mustRun(['compact', '--lake', lake, ...NO_HISTORY]),
      await mustRun(['status', '--lake', lake]),
      await verify(lake),
    ];
    for (const output of outputs) expect(output).toMatch(new RegExp(`${stray}.*To commit safely`));
    expect((await readWithPyIceberg(stray)).rows).toHaveLength(3);

    writeFileSync(stray, 'unreadable');
    await compact(NOW);
    expect(named.filter((path) => !existsSync(path))).toEqual([]);
    rmSync(stray);
    await compact(NOW);
    expect(filesUnder(events, '.parquet')).toHaveLength(1);
    expect(await verify(lake)).not.toContain('Warning');
  });

  test('added files without field ids are read by the name mapping, compacted, and left where they are', async () => {
    const { lake, append, define, compact } = trips();
    await append([{ timeMs: START_MS }]);
    const outside = await parquetOf(ROW);
    await addFilesWithPyIceberg(join(lake, 'events'), outside);
    define({ fields: { ...FIELDS, route: 'text' } });
    await append();
    await addFilesWithPyIceberg(join(lake, 'events'), await parquetOf(`SELECT *, 'r' AS route FROM (${ROW})`));

    const expected = [{ bus: 'a', speed: 10 }, ...Array(2).fill({ bus: 'b', speed: 30 })];
    expect(await cliQuery(lake, SPEEDS)).toEqual(expected);
    const api = await startApi({ lakeDir: lake });
    expect((await api.sql(SPEEDS)).rows).toEqual(expected);
    expect(await verify(lake)).toContain('2 data files not checked');
    await expect(refuseAddedFiles((await openLake(lake)).events)).rejects.toThrow(outside);

    expect((await compact(NOW)).events.after.files).toBe(1);
    expect(await queryLake(lake, SPEEDS)).toEqual(expected);
    expect(await queryLake(lake, 'SELECT max(route) AS route FROM events')).toEqual([{ route: 'r' }]);
    await expectViewsCurrent(lake);
    await refuseAddedFiles((await openLake(lake)).events);
    expect(existsSync(outside)).toBe(true);
    expect(await verify(lake)).not.toContain('not checked');
  });

  test('a copy that was committed to names nothing of the original, and keeps its history', async () => {
    const original = await appendEach(await newTable(), 0, 2);
    await appendWithPyIceberg(original, `SELECT make_timestamptz(${START_MS}000) AS event_time, 2::BIGINT AS id`);
    const dir = join(tempDir(), 'copy');
    cpSync(original.dir, dir, { recursive: true });
    const copy = await append(await requireTable(dir), 3, 4);

    expect(filesUnder(dir, '.metadata.json')).toEqual([metadataPath(copy)]);
    const texts = [readFileSync(metadataPath(copy), 'utf8')];
    const records = (path: string) => decodeAvro(readFileSync(path)).records as AvroRecord[];
    for (const snapshot of copy.metadata.snapshots) {
      for (const { manifest_path: path } of records(snapshot['manifest-list'])) {
        texts.push(path, ...records(path).map((entry) => entry.data_file.file_path));
      }
    }
    expect(texts.filter((text) => text.includes(original.dir))).toEqual([]);
    renameSync(original.dir, `${original.dir}-gone`);
    expect(await idsOf(copy, copy.metadata.snapshots[2]['snapshot-id'])).toEqual([0, 1, 2]);
    expect((await readWithPyIceberg(dir)).rows).toHaveLength(4);
  });
});

test.each(['events', 'rollups/minutes'])('a flipped bit in %s is named, and not spread', async (name) => {
  const { lake, append, compact } = trips();
  await append([{ timeMs: START_MS }]);
  await compact();
  await append([{ timeMs: START_MS + 1 }]);
  const stored = async (table: string) => listDataFiles(await requireTable(join(lake, table)));
  const before = [await stored(name), await stored('rollups/minutes')];
  const [{ path }] = before[0];
  flipBit(path);

  const message = `${path} is damaged: its checksum does not match`;
  await expect(verify(lake)).rejects.toThrow(message);
  expect((await compactLake(lake, { log: silentLog })).failures.join()).toContain(message);
  expect([await stored(name), await stored('rollups/minutes')]).toEqual(before);
  flipBit(path);
  await compact();
  await expectViewsCurrent(lake);
});
