import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Field, Pipeline, SourceSettings } from '../../../src/pipeline/model.js';
import { fileSource } from '../../../src/sources/files/source.js';
import { messageAt, type Messages } from '../../../src/formats/messages.js';
import type { Batch, Positions } from '../../../src/formats/batch.js';
import { tempDir } from '../../support/files.js';

export interface Options {
  source?: Partial<SourceSettings>;
  time?: Partial<Field>;
  /** Updated as a lake would update them. */
  positions?: Positions;
  /** Stops after so many batches, as a killed job does. */
  batches?: number;
}

export function write(content: string | Buffer, name = 'input', dir = tempDir()) {
  const path = join(dir, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

export function textsOf(messages: Messages) {
  return Array.from({ length: messages.count }, (_, index) => messageAt(messages, index).toString());
}

/** A source for a pipeline that reads `time`, `id` and `speed`. */
export async function open(paths: string[], options: Options = {}) {
  const fields: Field[] = [
    { name: 'event_time', type: 'timestamp', from: 'time', required: true, ...options.time },
    { name: 'id', type: 'text', from: 'id', required: false },
    { name: 'speed', type: 'double', from: 'speed', required: false },
  ];
  const pipeline = { fields, source: { topic: 't', format: 'json', maxAheadMs: 0, ...options.source } } as Pipeline;
  const warnings: string[] = [];
  const log = { info: () => {}, warn: (_: object, message: string) => void warnings.push(message), error: () => {} };
  const source = await fileSource({ paths, pipeline, log })(JSON.parse(JSON.stringify(options.positions ?? {})));
  onTestFinished(() => source.close());
  return { source, warnings };
}

export async function load(paths: string | string[], options: Options = {}) {
  const { source, warnings } = await open([paths].flat(), options);
  const batches: (Omit<Batch, 'messages'> & { rows: string[]; offsets: number[]; fraction?: number })[] = [];
  while (batches.length !== options.batches) {
    const batch = await source.next(1000);
    if (batch === 'end') break;
    if (batch === 'idle') continue;
    const { messages } = batch;
    batches.push({ ...batch, rows: textsOf(messages), offsets: [...messages.offsets], ...source.progress() });
    Object.assign(options.positions ?? {}, batch.positions);
  }
  await source.close();
  return {
    batches,
    warnings,
    layout: batches[0]?.layout,
    rows: batches.flatMap((batch) => batch.rows),
    offsets: batches.flatMap((batch) => batch.offsets),
    faults: batches.flatMap((batch) => batch.faults),
  };
}

export const read = (content: string | Buffer, options?: Options) => load(write(content), options);

export const HEADER = 'time,id,speed';

export function csvRows(count: number, from = 0) {
  return Array.from({ length: count }, (_, index) => `${1700000000 + from + index},bus${from + index},12.5`);
}

export const csv = (rows: string[]) => `${[HEADER, ...rows].join('\n')}\n`;
