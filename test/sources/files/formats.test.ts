import { readFileSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { withDatabase } from '../../../src/base/duckdb.js';
import { FILE_BATCH_BYTES } from '../../../src/sources/files/collector.js';
import { sniffFile } from '../../../src/sources/files/sniff.js';
import { hasShared, shared, tempDir } from '../../support/files.js';
import { csv, csvRows, load, open, read, textsOf, write } from './support.js';

const A = '{"id":"a}\\"{","n":12345678901234567890.10}';
const B = '{"id":"b","at":[{"x":1}]}';
const PRETTY = JSON.stringify(JSON.parse(B), null, 2);

describe('JSON', () => {
  it.each<[string, string, string[], number[]]>([
    ['lines', `${A}\r\n\n  \n${B}`, [A, B], [1, 4]],
    ['lines with comments and commas', `\ufeff// log\n${A},\n# more\n${B},\n`, [A, B], [2, 4]],
    ['lines, the first cut off', `"n":1}\n${A}\n${B}\n`, ['"n":1}', A, B], [1, 2, 3]],
    ['lines, one cut short', `${A}\n{"id":"x\n${B}\n`, [A, '{"id":"x', B], [1, 2, 3]],
    ['an array', `[${A},${B}]`, [A, B], [1, 2]],
    ['an array with a line each', `[\n${A},\n${B},\n]\n`, [A, B], [1, 2]],
    ['a pretty array', `[\n${PRETTY},\n${PRETTY}\n]`, [PRETTY, PRETTY], [1, 2]],
    ['arrays after one another', `[${A}]\n[]\n[${B}]`, [A, B], [1, 2]],
    ['an array with other values', `[${A},null,"x,y",[1],${B}]`, [A, 'null', '"x,y"', '[1]', B], [1, 2, 3, 4, 5]],
    ['an array with an open element', `[{"id":1,${A},${B}]`, ['{"id":1,', A, B], [1, 2, 3]],
    ['pretty objects', `${PRETTY}\n${PRETTY}\n`, [PRETTY, PRETTY], [1, 9]],
    ['pretty objects, one cut short', `{\n  "id": "x\n${PRETTY}`, ['{\n  "id": "x', PRETTY], [1, 3]],
    ['objects on one line', `${A}${B}`, [A, B], [1, 2]],
  ])('%s', async (_, content, rows, offsets) => {
    expect(await read(content)).toMatchObject({ rows, offsets, layout: { format: 'json' } });
  });

  it('streams an array that is larger than a batch', async () => {
    const rows = Array.from(
      { length: (1.2 * FILE_BATCH_BYTES) / 1024 },
      (_, index) => `{"id":${index},"pad":"${'x'.repeat(1000)}"}`,
    );
    const loaded = await read(`[${rows.join()}]`);
    expect(loaded.rows.join('\n') === rows.join('\n')).toBe(true);
    expect(loaded.batches.map(({ fraction }) => fraction)).toEqual([expect.closeTo(0.85, 1), 1]);
  });

  it('says what to do about one huge object', async () => {
    await expect(read(`{"data":[${`${B},`.repeat(700_000)}${B}]}`)).rejects.toThrow(/line 1: .* over 16 MiB.* jq/);
  });
});

describe('Parquet', () => {
  async function parquet(query: string) {
    const path = join(tempDir(), 'rows');
    await withDatabase('Asia/Tokyo', (db) => db.run(`COPY (${query}) TO '${path}' (FORMAT parquet)`));
    return readFileSync(path);
  }

  it('keeps naive times naive, instants exact and every digit', async () => {
    const file = await parquet(`
      SELECT TIMESTAMP '2024-03-04 10:00:00.5' AS naive, TIMESTAMPTZ '2024-03-04 10:00:00+02' AS "Zoned time",
        17.43456::FLOAT AS speed, 9007199254740993 AS id, {lat: 1.5::DOUBLE} AS place, NULL::TEXT AS note`);
    const row =
      '{"naive":"2024-03-04 10:00:00.5","Zoned time":"2024-03-04 08:00:00+00","speed":17.43456,' +
      '"id":9007199254740993,"place":{"lat":1.5},"note":null}';
    for (const path of [write(file), write(gzipSync(file)), write(file, "it's [1]*.csv")]) {
      expect((await load(path)).rows).toEqual([row]);
    }
  });

  it('numbers rows, and adds only new ones from a longer file', async () => {
    const positions = {};
    await read(await parquet('FROM range(5000)'), { positions });
    const { rows, offsets } = await read(await parquet('FROM range(5001)'), { positions });
    expect({ rows, offsets }).toEqual({ rows: ['{"range":5000}'], offsets: [5001] });
  });

  it('refuses a file that is cut short or damaged', async () => {
    const file = await parquet('SELECT md5(range::TEXT) AS id FROM range(300000)');
    await expect(read(file.subarray(0, 5000))).rejects.toThrow(/damaged or incomplete Parquet/);
    const from = Math.floor(file.length * 0.75);
    await expect(read(file.fill(0xff, from, from + 100_000))).rejects.toThrow(/damaged or incomplete Parquet/);
  });
});

describe('other content', () => {
  const rows = csvRows(2);

  it('reads gzip, also files joined together, whatever their name', async () => {
    const joined = Buffer.concat(rows.map((row) => gzipSync(csv([row]))));
    expect((await load(write(joined, 'x.parquet'))).rows).toEqual(rows);
  });

  it.skipIf(!hasShared)('reads a GTFS-Realtime file', async () => {
    expect((await load(shared('data/gtfs-rt/SEQ-VehiclePositions.pb'))).offsets.at(-1)).toBe(920);
  });

  it.each(['', '\n\n', '[]', csv([])])('warns that %j has no records', async (content) => {
    expect(await read(content)).toMatchObject({ rows: [], warnings: [expect.stringMatching(/has no records/)] });
  });

  it.each<[string | Buffer, RegExp]>([
    ['PK\x03\x04....', /spreadsheet or a zip archive/],
    [Buffer.from('d0cf11e0a1b11ae1', 'hex'), /old Excel/],
    [Buffer.from(Array.from({ length: 999 }, (_, index) => (index * 37) % 251)), /binary file/],
    ['<?xml version="1.0"?><a/>', /XML or HTML/],
    [gzipSync(csv(csvRows(100))).subarray(0, 200), /incomplete gzip/],
  ])('refuses what it cannot read (%#)', async (content, message) => {
    await expect(read(content)).rejects.toThrow(message);
  });
});

describe('paths', () => {
  it('reads a folder in order, and skips what is not data', async () => {
    const dir = tempDir();
    ['b.csv', 'a/z.txt', '.hidden', 'README.md', 'lake/events/data/x'].forEach((name, index) =>
      write(csv(csvRows(1, index)), name, dir),
    );
    write('1', 'lake/events/metadata/version-hint.text', dir);
    write('Some words, and then\nsome more.\n', 'notes', dir);
    write('PK\x03\x04....', 'sheet.xlsx', dir);
    symlinkSync(dir, join(dir, 'loop'));
    const { batches, warnings } = await load(dir);
    expect(batches.map(({ source }) => source)).toEqual([join(dir, 'a/z.txt'), join(dir, 'b.csv')]);
    expect(warnings.join()).toMatch(/README\.md.*events.*notes.*sheet\.xlsx/);
  });

  it('fails before any batch when a path is missing, or a folder has no data', async () => {
    await expect(open([write(csv(csvRows(1))), 'absent.csv'])).rejects.toThrow(/absent\.csv: there is no such file/);
    await expect(open([tempDir()])).rejects.toThrow(/no data files/);
  });
});

describe('sniffing with no pipeline', () => {
  it('finds the header under a title, and the spellings', async () => {
    const content =
      'Fahrten;;\nExport;2024;\n;;\nZeit;Bus;Tempo\n;;km/h\n14/03/2024;a;1,5\n03/04/2024;b;2\n1/1/2024;c;3';
    const sample = await sniffFile(write(content), 2);
    const layout = { format: 'csv', columns: ['Zeit', 'Bus', 'Tempo'], delimiter: ';', decimal: ',', dateOrder: 'dmy' };
    expect(sample).toMatchObject({ format: 'csv', layout, lacksHeader: false, doubts: [] });
    expect(textsOf(sample.messages)).toEqual([';;km/h', '14/03/2024;a;1,5']);
  });

  it('names the columns of a file with no header', async () => {
    const sample = await sniffFile(write('Cardiff,7,73\nLondon,8,12\n'), 10);
    expect(sample).toMatchObject({ lacksHeader: true, layout: { columns: ['column1', 'column2', 'column3'] } });
    expect(sample.messages.count).toBe(2);
  });

  it('reports a doubt instead of failing, and takes the first data file of a folder', async () => {
    const dir = tempDir();
    write('Hello there\n', 'a', dir);
    write('{"at":{"day":"03/04/2024"}}', 'b', dir);
    const { path, doubts } = await sniffFile(dir, 10);
    expect([basename(path), doubts]).toEqual(['b', [expect.stringMatching(/source\.date_order/)]]);
  });
});
