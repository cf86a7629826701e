import { onTestFinished } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import type { Batch } from '../../src/formats/batch.js';
import { MessageBuffer } from '../../src/formats/messages.js';
import { LakeWriter } from '../../src/lake/writer.js';
import { pipelineFromText } from '../../src/pipeline/from-text.js';
import type { Pipeline } from '../../src/pipeline/model.js';
import type { Layout } from '../../src/pipeline/types.js';
import { drain } from '../../src/stream/drain.js';
import { Engine } from '../../src/stream/engine.js';
import type { Destination } from '../../src/stream/publish/destinations.js';
import { tempDir } from './files.js';
import { queryLake } from './rows.js';

export type Message = string | Buffer | object | null;

export const pipelineOf = (text: string) => pipelineFromText(text, 'test.yaml');

/** Messages at offsets from `firstOffset` on. The position `test` is the next offset. */
export function batchOf(messages: Message[], firstOffset = 0, layout: Layout = { format: 'json' }): Batch {
  const buffer = new MessageBuffer();
  const faults: Batch['faults'] = [];
  messages.forEach((message, index) => {
    const offset = firstOffset + index;
    if (message === null) faults.push({ partition: 0, offset, reason: 'message: no value', bytes: null });
    else
      buffer.add(
        0,
        offset,
        NaN,
        typeof message === 'string' || Buffer.isBuffer(message) ? message : JSON.stringify(message),
      );
  });
  const positions = { test: firstOffset + messages.length };
  return { source: 'test', layout, messages: buffer.take(), faults, positions, backlog: false };
}

/** An engine that a test drives step by step. `crash` drops whatever is not committed. */
export async function openEngine(
  dir: string,
  pipeline: Pipeline,
  destinations: (writer: LakeWriter) => Destination[] = () => [],
  log = silentLog,
) {
  const writer = await LakeWriter.open(dir, pipeline, { standby: false, log: silentLog });
  const engine = await Engine.open(writer, destinations(writer), log);
  let closing: Promise<void> | undefined;
  const settled = () => Promise.all(engine.feeds.map(({ link }) => link.settled()));
  const crash = () =>
    (closing ??= settled()
      .then(() => engine.close())
      .then(() => writer.close()));
  onTestFinished(crash);
  return {
    engine,
    writer,
    crash,
    settled,
    send: (messages: Message[], layout?: Layout) =>
      engine.ingest(batchOf(messages, Number(engine.checkpoint.positions.test ?? 0), layout)),
    async catchUp() {
      const behind = await drain(engine, 40_000);
      if (behind.length > 0) throw behind[0].link.error ?? new Error(`${behind[0].link.sink.name} is behind`);
    },
  };
}

/** What becomes of each message: its event, or its reason and bytes. */
export async function outcomes(
  pipelineText: string,
  messages: Message[],
  { batchSize = Infinity, layout }: { batchSize?: number; layout?: Layout } = {},
) {
  const dir = tempDir();
  const job = await openEngine(dir, await pipelineOf(pipelineText));
  for (let from = 0; from < messages.length; from += batchSize) {
    await job.send(messages.slice(from, from + batchSize), layout);
    await job.engine.publish();
  }
  await job.engine.commit();
  return queryLake(
    dir,
    `SELECT * EXCLUDE (_source, _partition)
     FROM (FROM events UNION ALL BY NAME SELECT reason, hex(raw) AS raw, _source, _partition, _offset FROM rejected)
     ORDER BY _offset`,
  );
}
