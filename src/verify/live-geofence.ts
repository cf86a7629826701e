import type { Database } from '../base/duckdb.js';
import { listDataFiles } from '../lake/iceberg/files.js';
import { overlapping, scanSql } from '../lake/iceberg/scan.js';
import type { Table } from '../lake/iceberg/table.js';
import { lastJobCommitMs } from '../lake/job-presence.js';
import { newestEventMs, type Lake } from '../lake/lake.js';
import { readFrozen } from '../lake/rollups/frozen.js';
import type { Row } from '../live/rows.js';
import { since } from '../pipeline/ranges.js';
import type { GeofenceView } from '../pipeline/views/geofence/model.js';
import { insideNowSql } from '../pipeline/views/geofence/sql.js';
import { compareRows, describe, type Difference } from './compare.js';
import { noFindings, record } from './findings.js';
import { awaitsCommits, beginLook, MAX_LOOKS, type LiveCheck } from './live-check.js';
import type { LiveTable } from './live-tables.js';

/** A job's last write of a geofence is at most this much older than its last commit. */
const LAST_WRITE_MS = 5000;

interface Subject {
  db: Database;
  lake: Lake;
  view: GeofenceView;
  live: LiveTable;
}

/** Nothing if retention has dropped the events that say who is inside. */
async function look(
  { db, view, live }: Subject,
  events: Table,
): Promise<{ rows: number; differences: Difference[] } | undefined> {
  const files = await listDataFiles(events);
  const nowMs = Math.min(newestEventMs(files), Date.now());
  if (nowMs - view.lingerMs < readFrozen(events).beforeMs) return undefined;
  const inside = async (atMs: number): Promise<Row[]> => {
    if (!Number.isFinite(atMs)) return [];
    const recent = scanSql(events, overlapping(files, [since(atMs - view.lingerMs)]));
    return db.all<Row>(`${insideNowSql(view, recent, atMs)} ORDER BY ALL`);
  };
  // With events from a fast clock, the job's "now" was the wall clock, which has moved on since it last wrote.
  const [expected, earlier] = [
    await inside(nowMs),
    await inside(Math.min(nowMs, lastJobCommitMs(events) - LAST_WRITE_MS)),
  ];
  const found = await live.inside();
  const extraEarlier = new Set(
    compareRows(view, earlier, found).flatMap((each) => (each.kind === 'extra' ? [each.row] : [])),
  );
  const differences = compareRows(view, expected, found).filter(
    ({ kind, row }) => kind !== 'extra' || extraEarlier.has(row),
  );
  return { rows: expected.length, differences };
}

/**
 * A geofence's table has no marks. Beside a job, a difference is reported if it is the very same at each look: what the
 * job is changing has by then changed on one side or the other.
 */
export async function* checkLiveGeofence(subject: Subject): LiveCheck {
  const { lake, view } = subject;
  const findings = noFindings('cassandra', view);
  let lasting: Set<string> | undefined;
  for (let looks = 1; ; looks++) {
    const { events, hadJob } = await beginLook(lake);
    const { rows = 0, differences = [] } = (await look(subject, events)) ?? {};
    const isCertain = !(await hadJob());
    const same = differences.filter((each) => isCertain || (lasting?.has(describe(view, each)) ?? true));
    const isLast = isCertain || same.length === 0 || looks === MAX_LOOKS || !awaitsCommits(lake);
    if (isLast) {
      const confirmed = isCertain || looks === MAX_LOOKS ? same : [];
      const rowsOf = (some: Difference[]): number => new Set(some.map(({ row }) => row)).size;
      record(findings, confirmed);
      return { ...findings, rows, inFlight: rowsOf(differences) - rowsOf(confirmed) };
    }
    lasting = new Set(same.map((each) => describe(view, each)));
    yield;
  }
}
