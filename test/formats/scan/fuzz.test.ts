import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Scanner } from '../../../src/formats/scan/scanner.js';
import type { Layout } from '../../../src/pipeline/types.js';
import { batchOf, pipelineOf } from '../../support/engine.js';
import { damaged, expectSame, fields, NOON, sample } from './support.js';

/** What `wasm/scan/bytes.ts` may read past a message. */
const OVERREAD = 32;
const PIPELINE = fields(`id: text
  n: integer
  v: { type: double, from: at.0 }
  is_on: boolean
  seen: { type: timestamp, format: 'EEE d MMMM yyyy h:mm a Z' }
  day: timestamp`);

const TOKENS = [
  ...'{}[]",:\\ \n\t\0-.e0123456789',
  ...['"t":', '"id":', '"n":', '"at":[', '"is_on":', '"day":"', `${NOON}`, '2024-05-01 12:00:00', '+01:00', '""'],
  ...['true', 'null', '\\u', '\\ud83d', 'é', '😀', 'x'.repeat(31), '9'.repeat(17), ' '.repeat(33)],
];
const FORMATS: { layout: Layout; whole: string }[] = [
  {
    layout: { format: 'json' },
    whole: `{"t":${NOON},"id":"b\\u00e9","at":[1.5],"is_on":true,"seen":"Wed 1 May 2024 1:00 PM +02","day":"2024/5/1","n":12}`,
  },
  {
    layout: { format: 'csv', columns: ['t', 'id', 'at.0', 'is_on', 'seen', 'day', 'n'], delimiter: ',', decimal: '.' },
    whole: `${NOON},"b""é",1.5,true,Wed 1 May 2024 1:00 PM +02,2024/5/1,12`,
  },
];

function noise(whole: string) {
  const soup = fc.array(fc.constantFrom(...TOKENS), { maxLength: 30 }).map((tokens) => tokens.join(''));
  const cut = fc.tuple(fc.nat(whole.length), soup).map(([at, rest]) => whole.slice(0, at) + rest);
  const bytes = fc.oneof(soup, cut, fc.uint8Array({ maxLength: 80 })).map((each) => Buffer.from(each as string));
  return [...sample(bytes, 15_000), ...damaged(Buffer.from(whole), TOKENS.join(''), 15_000)];
}

test.each(FORMATS)('noise in place of $layout.format gives no wrong row', async ({ layout, whole }) => {
  expect(await expectSame(PIPELINE, noise(whole), { layout })).toBeGreaterThan(0.1);
});

test.each(FORMATS)(
  'no read of $layout.format goes out of bounds, and no byte past it counts',
  async ({ layout, whole }) => {
    const messages = noise(whole);
    const scanner = new Scanner(await pipelineOf(PIPELINE), 5 * messages.length, () =>
      Promise.reject(new Error('UTC')),
    );
    const slice = { source: 'test', layout, layoutNumber: 0, firstArrival: 0 };
    const missed = new Set<number>();
    for (let from = 0; from < messages.length; from += 5000) {
      const batch = batchOf(messages.slice(from, from + 5000));
      for (const index of await scanner.scan({ ...slice, messages: batch.messages })) missed.add(from + index);
    }
    expect(missed.size).toBeLessThan(0.9 * messages.length);

    // Each message is put where the kernel's memory ends, so that a read any further than allowed is a trap.
    const { kernel } = scanner;
    let ownEnd = 0;
    for (const filler of [' ', '1', '"}', 'x']) {
      const differing = messages.filter((message, index) => {
        if (scanner.bytes().length !== ownEnd) (kernel.memory as WebAssembly.Memory).grow(1);
        const memory = scanner.bytes();
        ownEnd = memory.length;
        const at = ownEnd - OVERREAD - message.length - 4;
        memory.writeDoubleLE(NaN, at - 8);
        memory.writeUInt32LE(message.length, at);
        memory.fill(filler, at + 4).set(message, at + 4);
        return kernel.scan(at - 8, at, 1, message.length + 4) !== Number(!missed.has(index));
      });
      expect(differing.map(String)).toEqual([]);
    }
  },
);
