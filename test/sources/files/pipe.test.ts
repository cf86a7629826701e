import { execFileSync } from 'node:child_process';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it, onTestFinished } from 'vitest';
import type { Batch } from '../../../src/formats/batch.js';
import { tempDir } from '../../support/files.js';
import { csv, csvRows, HEADER, load, open, read, textsOf } from './support.js';

function fifo() {
  const path = join(tempDir(), 'pipe');
  execFileSync('mkfifo', [path]);
  const writer = createWriteStream(path);
  onTestFinished(() => void writer.destroy());
  return { path, writer };
}

async function slowPipe(...options: [Parameters<typeof open>[1]?]) {
  const { path, writer } = fifo();
  const { source } = await open([path], ...options);
  const send = async (text: string) => {
    writer.write(text);
    const batch = (await source.next(10_000)) as Batch;
    return { ...batch, rows: textsOf(batch.messages) };
  };
  return { source, writer, send };
}

it('treats a pipe that ends like a file', async () => {
  const positions = {};
  const rows = [...Array<string>(50_000).fill('03/04/2024,a,1'), '13/04/2024,a,1'];
  const { path, writer } = fifo();
  writer.end(gzipSync(csv(rows)));
  expect(await load(path, { positions })).toMatchObject({ rows, layout: { dateOrder: 'dmy' } });
  expect((await read(csv(rows), { positions })).rows).toEqual([]);
});

it('hands over the rows of a slow pipe as they come', async () => {
  const { source, writer, send } = await slowPipe();
  writer.write(`Title\n${HEADER}`);
  expect(await source.next(400)).toBe('idle');
  expect(await send('\n1,a,2\n2,b')).toMatchObject({ rows: ['1,a,2'], backlog: false });
  expect(await send(',"1,5"\r')).toMatchObject({ rows: ['2,b,"1,5"'], layout: { decimal: ',' } });
  writer.end('\n3,c,4');
  expect(((await source.next(10_000)) as Batch).messages.offsets).toEqual(Float64Array.of(5));
  expect(await source.next(10_000)).toBe('end');
});

it('skips the start of a slow pipe that the lake holds, and closes while it waits', async () => {
  const positions = {};
  const rows = csvRows(4);
  await read(csv(rows.slice(0, 3)), { positions });
  const { source, writer, send } = await slowPipe({ positions });
  writer.write(csv(rows.slice(0, 2)));
  expect(await source.next(400)).toBe('idle');
  expect((await send(`${rows.slice(2).join('\n')}\n`)).rows).toEqual(rows.slice(3));
  await source.close();
});

it('stops a slow pipe at a value that could be misread', async () => {
  const { send } = await slowPipe();
  expect((await send('{"time":1}\n')).rows).toEqual(['{"time":1}']);
  await expect(send('{"time":"03/04/2024"}\n')).rejects.toThrow(/line 2: "03\/04\/2024"/);
});
