import type { Database } from '../base/duckdb.js';
import { FleetlakeError } from '../base/errors.js';
import { literal, timestampLiteral } from '../base/quote.js';
import type { Snapshot } from '../lake/iceberg/metadata.js';
import type { Lake } from '../lake/lake.js';

const LIST = 'The query "FROM snapshots()" lists those that are kept.';

const timeOf = (epochMs: number): string => new Date(epochMs).toISOString();
const describe = (snapshot: Snapshot): string => `${snapshot['snapshot-id']} of ${timeOf(snapshot['timestamp-ms'])}`;

/** A table macro, so that it takes no name from the pipeline's views. */
export function defineSnapshots({ events }: Lake): string {
  const rows = events.metadata.snapshots.map(
    (each) =>
      `(${literal(each['snapshot-id'])}, ${timestampLiteral(each['timestamp-ms'])}, ${literal(each.summary.operation ?? '')})`,
  );
  return `CREATE OR REPLACE MACRO snapshots() AS TABLE
    FROM (VALUES ${['(NULL, NULL, NULL)', ...rows].join(', ')}) AS kept(snapshot_id, committed_at, operation)
    WHERE snapshot_id IS NOT NULL`;
}

/** The snapshot with the id `asOf`, or the one that was current at that time. `db` supplies the time zone. */
export async function findSnapshot({ events }: Lake, asOf: string, db: Database): Promise<Snapshot> {
  const { snapshots } = events.metadata;
  if (/^\d+$/.test(asOf)) {
    const found = snapshots.find((snapshot) => snapshot['snapshot-id'] === asOf);
    if (found) return found;
    throw new FleetlakeError('lake', `The lake has no snapshot ${asOf}: it has expired, or never was. ${LIST}`);
  }
  const atMs = await parseTime(asOf, db);
  const index = snapshots.findLastIndex((snapshot) => snapshot['timestamp-ms'] <= atMs);
  const [before, after] = [snapshots[index], snapshots[index + 1]];
  // Older snapshots are thinned out. Across such a gap the one before may not be the one that was current.
  const isNext = after?.['parent-snapshot-id'] === before?.['snapshot-id'];
  if (before && (!after || isNext || before['timestamp-ms'] === atMs)) return before;
  if (!after) throw new FleetlakeError('lake', 'The lake has no snapshot yet: nothing has been committed to it.');
  if (isNext) {
    const message = `The lake had no snapshot yet at ${timeOf(atMs)}. Its first is ${describe(after)}.`;
    throw new FleetlakeError('lake', `${message} This is the time of the commit; for event times use WHERE.`);
  }
  const nearest = before ? `nearest are ${describe(before)} and ${describe(after)}` : `oldest is ${describe(after)}`;
  throw new FleetlakeError(
    'lake',
    `The snapshot that was current at ${timeOf(atMs)} has expired. The ${nearest}. ${LIST}`,
  );
}

async function parseTime(text: string, db: Database): Promise<number> {
  // DuckDB wants seconds before an offset, and would read 03/04/24 as the year 3.
  const whole = text.replace(/^(\S{10}[T ]\d\d:\d\d)(?=[Z+-])/, '$1:00');
  const [row] = await db.all<{ ms: bigint | null }>(
    `SELECT epoch_ms(TRY_CAST(${literal(whole)} AS TIMESTAMPTZ)) AS ms`,
  );
  if (/^\d{4}-/.test(text) && typeof row?.ms === 'bigint') return Number(row.ms);
  throw new FleetlakeError('usage', `"${text}" is neither a snapshot's id nor a time such as 2024-05-01T12:00:00Z.`);
}
