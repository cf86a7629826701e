import { join } from 'node:path';
import type { Workspace } from '../base/workspace.js';
import { eventColumns } from '../pipeline/columns.js';
import type { Pipeline } from '../pipeline/model.js';
import { columnDefinitions } from '../pipeline/names.js';
import { VERDICT_COLUMNS } from '../pipeline/sql/decode.js';
import type { Batch } from './batch.js';
import { messageGroup } from './spool/slice.js';
import { Spool, spoolSql } from './spool/spool.js';
import { SqlDecoder } from './sql-decoder.js';

/** Decodes some messages by SQL alone. Returns a table of the event's columns and `VERDICT_COLUMNS`. */
export async function decodeSample(
  { db, dir }: Workspace,
  pipeline: Pipeline,
  { layout, messages, closedBeforeMs }: Pick<Batch, 'layout' | 'messages'> & { closedBeforeMs?: number },
): Promise<string> {
  await db.run(
    `CREATE OR REPLACE TABLE decoded (${columnDefinitions([...eventColumns(pipeline), ...VERDICT_COLUMNS])})`,
  );
  if (messages.count === 0) return 'decoded';
  const spool = new Spool(join(dir, 'sample.parquet'));
  const slice = { source: 'sample', layout, layoutNumber: 0, firstArrival: 0, messages };
  await spool.append(messageGroup(slice, [...messages.offsets.keys()]));
  await spool.finish();
  await new SqlDecoder(db, pipeline).insertInto('decoded', {
    messages: spoolSql([spool.path]),
    layout,
    closedBeforeMs,
  });
  return 'decoded';
}
