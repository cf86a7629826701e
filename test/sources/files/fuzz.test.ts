import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { FleetlakeError } from '../../../src/base/errors.js';
import { csvSplitter } from '../../../src/formats/csv/split.js';
import { jsonLinesSplitter, jsonValuesSplitter } from '../../../src/formats/json/split.js';
import type { Splitter } from '../../../src/formats/pieces.js';
import { splitIntoPieces } from '../../../src/formats/text/split.js';
import { sniffFile } from '../../../src/sources/files/sniff.js';
import { tempDir } from '../../support/files.js';
import { load, textsOf, write } from './support.js';

const runs = (numRuns: number) => ({ seed: 7, numRuns });
const textOf = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 40 });
const noise = textOf(...'{}[]",;:\\/#`\n\n\r\t 1aé\ufeff\0', '""', '```', '{"id":1}', 'time,id\n', '1,2\n', 'sep=');

async function split(splitter: Splitter, bytes: Buffer, chunkBytes: number) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunkBytes) chunks.push(bytes.subarray(at, at + chunkBytes));
  const records = [];
  for await (const { messages } of splitIntoPieces(Readable.from(chunks), splitter, () => 0)) {
    records.push(...textsOf(messages).map((text, index) => [messages.offsets[index], text]));
  }
  return records;
}

it.each([
  ['CSV', () => csvSplitter('f', { delimiter: ',', columns: ['x', 'y'], hasHeader: true, firstLine: 1, preamble: [] })],
  ['JSON lines', jsonLinesSplitter],
  ['JSON values', () => jsonValuesSplitter('f')],
])('splits %s alike wherever the chunks end', async (_, splitter) => {
  const property = fc.asyncProperty(noise, fc.integer({ min: 1, max: 7 }), async (text, chunkBytes) => {
    const bytes = Buffer.from(text);
    expect(await split(splitter(), bytes, chunkBytes)).toEqual(await split(splitter(), bytes, 1000));
  });
  await fc.assert(property, runs(1500));
});

it('gives back the rows of any table', async () => {
  const dir = tempDir();
  const cells = fc.array(textOf(...'ab ,;\t|"\n\ré'), { minLength: 1, maxLength: 6 });
  const style = [fc.constantFrom(',', ';', '\t', '|'), fc.constantFrom('\n', '\r\n', '\r')] as const;
  const property = fc.asyncProperty(cells, ...style, async (ids, delimiter, ending) => {
    const quote = (id: string) => (/["\r\n]/.test(id) || id.includes(delimiter) ? `"${id.replaceAll('"', '""')}"` : id);
    const rows = ids.map((id, index) => [index, quote(id), 1.5].join(delimiter));
    const path = write([['time', 'id', 'speed'].join(delimiter), ...rows].join(ending), 'table', dir);
    expect(await load(path)).toMatchObject({ rows, layout: { delimiter } });
  });
  await fc.assert(property, runs(200));
});

it('gives back the objects of any JSON, and spares the neighbours of a cut line', async () => {
  const dir = tempDir();
  const objects = fc.array(fc.record({ id: fc.jsonValue({ maxDepth: 3 }) }), { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(
    objects,
    fc.nat(2),
    fc.boolean(),
    fc.nat(),
    async (values, indent, inArray, cut) => {
      const rows = values.map((value) => JSON.stringify(value, null, indent));
      if (indent === 0 && !inArray) rows.splice(cut % rows.length, 0, '{"id":[{"a":"b"}]}'.slice(0, 1 + (cut % 17)));
      expect((await load(write(inArray ? `[${rows.join()}]` : rows.join('\n'), 'json', dir))).rows).toEqual(rows);
    },
  );
  await fc.assert(property, runs(200));
});

it('answers any bytes with records from the file or a clear error', async () => {
  const dir = tempDir();
  const magic = fc.constantFrom('', '', '', '\x1f\x8b\x08', 'PAR1\x15', '\n\x05\n\x032.0', '\xff\xfe', 'time,id\n');
  const body = fc.oneof(
    noise.map((text) => Buffer.from(text)),
    fc.uint8Array({ maxLength: 60 }),
  );
  const property = fc.asyncProperty(magic, body, async (start, bytes) => {
    const content = Buffer.concat([Buffer.from(start, 'latin1'), bytes]);
    const path = write(content, 'any', dir);
    try {
      await load(path, { source: { columns: ['time', 'id'] } });
      const { encoding, messages } = await sniffFile(path, 100);
      if (encoding === 'utf-8') for (const text of textsOf(messages)) expect(content.toString()).toContain(text);
    } catch (error) {
      if (!(error instanceof FleetlakeError)) throw error;
      expect(error.message).toContain(path);
    }
  });
  await fc.assert(property, runs(200));
});
