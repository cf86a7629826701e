import { cpSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { deflateRawSync } from 'node:zlib';
import avro from 'avsc';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FleetlakeError } from '../../../src/base/errors.js';
import { decodeAvro, encodeAvro } from '../../../src/lake/iceberg/avro.js';
import { listDataFiles } from '../../../src/lake/iceberg/files.js';
import { MANIFEST_LIST_SCHEMA } from '../../../src/lake/iceberg/manifest-schemas.js';
import { tableColumns } from '../../../src/lake/iceberg/table.js';
import { tempDir } from '../../support/files.js';
import { append, appendEach, editMetadata, filesUnder, HOUR_MS, metadataPath, newTable, reopen } from './fixtures.js';

const harms = fc.record({
  kind: fc.constantFrom('flip', 'flip', 'cut', 'zero', 'drop', 'repeat'),
  at: fc.noBias(fc.nat()),
  length: fc.integer({ min: 1, max: 40 }),
  bit: fc.nat(7),
});

function harmed(bytes: Buffer, { kind, at, length, bit }: typeof harms extends fc.Arbitrary<infer T> ? T : never) {
  const [from, copy] = [at % bytes.length, Buffer.from(bytes)];
  const to = Math.min(from + length, bytes.length);
  if (kind === 'flip') return copy.fill(copy[from] ^ (1 << bit), from, from + 1);
  if (kind === 'zero') return copy.fill(0, from, to);
  if (kind === 'cut') return copy.subarray(0, from);
  const [head, tail] = kind === 'drop' ? [from, to] : [to, from];
  return Buffer.concat([copy.subarray(0, head), copy.subarray(tail)]);
}

/** Everything that an answer depends on, read under a new name so that no cache helps. */
let aliases = 0;
async function contents(dir: string) {
  const alias = `${dir}-${aliases++}`;
  symlinkSync(dir, alias);
  const table = await reopen({ dir: alias });
  const files = (await listDataFiles(table)).map((file) => ({ ...file, path: '' }));
  return { files, columns: tableColumns(table), properties: table.metadata.properties };
}

test.each(['metadata', 'manifest list', 'manifest'])('damage to the %s is named, or changes nothing', async (kind) => {
  const table = await append(await newTable(), 0, 20, 6 * HOUR_MS);
  const [manifest, list] = filesUnder(table.dir, '.avro');
  const path = { metadata: metadataPath(table), 'manifest list': list, manifest }[kind]!;
  const [bytes, expected] = [readFileSync(path), await contents(table.dir)];
  const property = fc.asyncProperty(harms, async (harm) => {
    writeFileSync(path, harmed(bytes, harm));
    const outcome = await contents(table.dir).catch((error: unknown) => error);
    if (outcome instanceof FleetlakeError) expect(outcome.message).toContain(basename(path));
    else expect(outcome).toEqual(expected);
  });
  await fc.assert(property, { seed: 7, numRuns: 500 });
});

test("damage to another writer's files, which have no checksum, is a clear error if it is noticed", async () => {
  const table = await append(await newTable(), 0, 20, 6 * HOUR_MS);
  editMetadata(table, (text) => text);
  const paths = [metadataPath(table), ...filesUnder(table.dir, '.avro')];
  const originals = paths.map((path) =>
    Buffer.from(readFileSync(path, 'latin1').replace('fleetlake.checksum', 'somebody.elses.key'), 'latin1'),
  );
  const property = fc.asyncProperty(fc.nat(2), harms, async (which, harm) => {
    paths.forEach((path, index) =>
      writeFileSync(path, index === which ? harmed(originals[index], harm) : originals[index]),
    );
    const outcome = await contents(table.dir).catch((error: unknown) => error);
    if (outcome instanceof Error) expect(outcome).toBeInstanceOf(FleetlakeError);
  });
  await fc.assert(property, { seed: 7, numRuns: 600 });
});

test('an array that claims a trillion items fails at once', () => {
  const [long, bytes] = [avro.Type.forSchema('long'), avro.Type.forSchema('bytes')];
  const schema = JSON.stringify({ type: 'array', items: 'boolean' });
  const header = avro.Type.forSchema({ type: 'map', values: 'string' }).toBuffer({
    'avro.schema': schema,
    'avro.codec': 'deflate',
  });
  const sync = Buffer.alloc(16);
  const block = deflateRawSync(Buffer.concat([long.toBuffer(1), Buffer.of(1), long.toBuffer(1e12)]));
  const file = Buffer.concat([Buffer.from('Obj\x01'), header, sync, long.toBuffer(1), bytes.toBuffer(block), sync]);
  expect(() => decodeAvro(file)).toThrow(/longer than its block/);
});

test('a manifest list with a delete manifest is refused', async () => {
  const table = await append(await newTable(), 0, 1);
  const path = table.metadata.snapshots[0]['manifest-list'];
  const records = decodeAvro(readFileSync(path)).records.map((record) => ({ ...(record as object), content: 1 }));
  writeFileSync(path, encodeAvro(MANIFEST_LIST_SCHEMA, {}, records));
  await expect(listDataFiles(table)).rejects.toThrow(/delete files.*CALL <catalog>.system.rewrite_data_files/);
});

test('a missing manifest is named', async () => {
  const dir = join(tempDir(), 'copy');
  cpSync((await appendEach(await newTable(), 0, 2)).dir, dir, { recursive: true });
  const [manifest] = filesUnder(dir, '.avro');
  rmSync(manifest);
  await expect(listDataFiles(await reopen({ dir }))).rejects.toThrow(`${manifest} is missing`);
});
