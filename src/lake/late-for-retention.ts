import type { Database } from '../base/duckdb.js';
import { literal, timestampLiteral } from '../base/quote.js';
import { DROPPED_PERIOD } from '../pipeline/sql/decode.js';
import type { DataFile } from './iceberg/files.js';
import { scanSql } from './iceberg/scan.js';
import { writeDataFiles } from './iceberg/write.js';
import type { Lake } from './lake.js';

/**
 * Retention may close a period after an event for it was decoded and before it is committed. Such events become
 * rejects, with their decoded fields in place of the bytes that are no longer at hand.
 */
export async function diverted(
  db: Database,
  lake: Lake,
  uncommitted: DataFile[],
  closedBeforeMs = -Infinity,
): Promise<{ events: DataFile[]; rejects: DataFile[] }> {
  const touched = uncommitted.filter(({ time }) => time && time.fromMs < closedBeforeMs);
  if (touched.length === 0) return { events: uncommitted, rejects: [] };

  const [rows, limit] = [scanSql(lake.events, touched), timestampLiteral(closedBeforeMs)];
  const kept = await writeDataFiles(db, lake.events, `SELECT * FROM ${rows} WHERE event_time >= ${limit}`);
  const rejects = await writeDataFiles(
    db,
    lake.rejected,
    `SELECT ${literal(`event_time: ${DROPPED_PERIOD}`)} AS reason, encode(to_json(_event)) AS raw,
       _source, _partition, _offset, now() AS rejected_at, NULL::TIMESTAMPTZ AS _record_time, NULL::VARCHAR AS _layout
     FROM ${rows} AS _event
     WHERE event_time < ${limit}`,
  );
  return { events: [...uncommitted.filter((file) => !touched.includes(file)), ...kept], rejects };
}
