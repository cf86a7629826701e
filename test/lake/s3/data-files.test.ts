import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { commit } from '../../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../../src/lake/iceberg/files.js';
import { blameDamagedFile } from '../../../src/lake/iceberg/scan.js';
import * as storage from '../../../src/lake/iceberg/storage.js';
import { createTable } from '../../../src/lake/iceberg/table.js';
import { replace } from '../../../src/lake/s3/objects.js';
import { parquetOf } from '../../support/python.js';
import { hasMoto, newS3Lake, startS3AndCatalog } from '../../support/s3.js';
import { append, db, EVENTS, eventsSql, idsOf } from '../iceberg/fixtures.js';

await startS3AndCatalog();

describe.skipIf(!hasMoto)('a data file on S3', () => {
  test('is read by the name mapping if it has no field ids', async () => {
    const table = await append(await createTable(`${newS3Lake()}/events`, EVENTS), 0, 1);
    const bytes = readFileSync(await parquetOf(`SELECT id AS number, event_time FROM (${eventsSql(7, 8)})`));
    const path = `${table.dir}/added.parquet`;
    await storage.create(path, bytes);
    const [like] = await listDataFiles(table);
    const added = await commit(table, () => ({
      append: [{ ...like, path, key: 'added.parquet', bytes: bytes.length }],
      properties: { 'schema.name-mapping.default': '[{"field-id": 2, "names": ["id", "number"]}]' },
    }));
    expect(await idsOf(added)).toEqual([0, 7]);
  });

  test('is named if a bit flips, though the cache has a good copy', async () => {
    const table = await append(await createTable(`${newS3Lake()}/events`, EVENTS), 0, 1);
    const files = await listDataFiles(table);
    const bytes = (await storage.read(files[0].path))!;
    bytes[30] ^= 1;
    await replace(files[0].path, bytes);
    await expect(blameDamagedFile(db, table, files)).rejects.toThrow(`${files[0].path} is damaged: its checksum`);
  });
});
