import { withDatabase, type Database } from '../base/duckdb.js';
import type { Batch } from '../formats/batch.js';
import { MessageBuffer } from '../formats/messages.js';
import { messageFormat, topicLayout } from '../formats/table.js';
import { checkChecksums } from '../lake/iceberg/data-checksum.js';
import { listDataFiles } from '../lake/iceberg/files.js';
import { scanSql } from '../lake/iceberg/scan.js';
import { fetchScans } from '../lake/s3/scans.js';
import type { LakeWriter } from '../lake/writer.js';
import type { Pipeline } from '../pipeline/model.js';
import type { Layout } from '../pipeline/types.js';
import type { Engine } from './engine.js';

interface Reject {
  reason: string;
  raw: Uint8Array | null;
  _source: string;
  _partition: number;
  _offset: bigint;
  _record_time: Date | null;
  _layout: string | null;
}

/**
 * Decodes every stored reject again. One commit adds a file's events, stores what is still rejected and removes the
 * file, so a message becomes an event once, wherever this is interrupted. No compaction may run meanwhile.
 */
export async function retryRejects(engine: Engine, writer: LakeWriter, signal: AbortSignal): Promise<void> {
  const { rejected, pipeline } = writer.lake;
  await withDatabase(
    'UTC',
    async (db) => {
      for (const file of await listDataFiles(rejected)) {
        if (signal.aborted) return;
        await checkChecksums(rejected, [file]);
        for await (const batch of batchesOf(db, scanSql(rejected, [file]), pipeline)) await engine.ingest(batch);
        await engine.commit([file]);
      }
    },
    fetchScans,
  );
}

async function* batchesOf(db: Database, rows: string, pipeline: Pipeline): AsyncGenerator<Batch> {
  for await (const chunk of db.chunks<Reject>(`FROM ${rows}`)) {
    const groups = new Map<string, Reject[]>();
    for (const reject of chunk) {
      const key = `${reject._layout} ${reject._source}`;
      if (!groups.get(key)?.push(reject)) groups.set(key, [reject]);
    }
    for (const group of groups.values()) yield batchOf(group, pipeline);
  }
}

/** `rejects` share a source and a layout. Those with no layout never were a message, and stay as they are. */
function batchOf(rejects: Reject[], pipeline: Pipeline): Batch {
  const buffer = new MessageBuffer();
  const faults: Batch['faults'] = [];
  for (const { reason, raw, _partition: partition, _offset, _record_time, _layout } of rejects) {
    if (raw && _layout) buffer.add(partition, Number(_offset), _record_time?.getTime() ?? NaN, raw);
    else faults.push({ partition, offset: Number(_offset), reason, bytes: raw });
  }
  const { _source: source, _layout } = rejects[0]!;
  const layout = _layout ? layoutNow(JSON.parse(_layout) as Layout, source, pipeline) : topicLayout(pipeline);
  return { source, layout, messages: buffer.take(), faults, positions: {}, backlog: true };
}

/** A topic is read as the pipeline now says. A file keeps what was found in it, except where the pipeline now says. */
function layoutNow(stored: Layout, source: string, pipeline: Pipeline): Layout {
  if ([pipeline.source.topic, 'intake'].includes(source)) return topicLayout(pipeline);
  return messageFormat(stored).revised(stored, pipeline.source);
}
