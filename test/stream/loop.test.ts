import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import type { Batch } from '../../src/formats/batch.js';
import type { Source } from '../../src/sources/source.js';
import { runLoop } from '../../src/stream/loop.js';
import { batchOf, openEngine, pipelineOf } from '../support/engine.js';
import { tempDir } from '../support/files.js';

const PIPELINE = 'name: t\nfields: { event_time: timestamp }';
const MAX_BATCHES = 300;
const COMMIT_EVERY_MS = 100;

/** A backlog that goes on until its first commit. */
function backlog(make: (index: number) => Batch) {
  const source = {
    batches: 0,
    hasCommitted: false,
    next: async () => {
      await sleep(50);
      return source.hasCommitted || source.batches === MAX_BATCHES
        ? 'end'
        : { ...make(source.batches++), backlog: true };
    },
    committed: async () => void (source.hasCommitted = true),
    progress: () => ({}),
    close: async () => {},
  };
  return source as typeof source & Source;
}

const event = (bytes: number) => ({ event_time: '2024-05-01T12:00:00Z', more: 'x'.repeat(bytes) });

test('a load of many files that never fill the inbox is committed on the way', async () => {
  const { engine } = await openEngine(tempDir(), await pipelineOf(PIPELINE));
  const source = backlog((index) => ({
    ...batchOf(Array(500).fill(event(9000)), 500 * index),
    source: `file ${index}`,
  }));
  await runLoop(engine, source, COMMIT_EVERY_MS, new AbortController().signal);
  expect(source.batches).toBeLessThan(MAX_BATCHES);
  expect(engine.tally.events).toBe(500 * source.batches);
});

test('a commit that fails under a backlog stops the reading', async () => {
  const { engine, writer } = await openEngine(tempDir(), await pipelineOf(PIPELINE));
  vi.spyOn(writer, 'commit').mockRejectedValue(new Error('the disk is full'));
  const source = backlog((index) => batchOf([event(0)], index));
  await expect(runLoop(engine, source, COMMIT_EVERY_MS, new AbortController().signal)).rejects.toThrow('disk is full');
  expect(source.batches).toBeLessThan(MAX_BATCHES);
});
