/** A view's own table in Cassandra. */
import type { Database } from '../base/duckdb.js';
import { boundsOf } from '../lake/changes.js';
import type { Lake } from '../lake/lake.js';
import { chunksOf, recomputedSql, type EventFiles } from '../lake/rollups/compute.js';
import type { Cassandra } from '../live/cassandra/client.js';
import { CassandraStore } from '../live/cassandra/store.js';
import type { Row } from '../live/rows.js';
import { clip, EVERY_DATE, intersect, since, without } from '../pipeline/ranges.js';
import { touchedStarts, type Timeline } from '../pipeline/timeline.js';
import type { TimeRange } from '../pipeline/types.js';
import type { Present, ViewDescription } from '../pipeline/views/description.js';
import { compareRows, shapeOf } from './compare.js';
import { floorMs, presentSql, type LiveCopy } from './live-copy.js';
import { pagesOf, readPage } from './pages.js';

interface ViewTable {
  db: Database;
  view: ViewDescription;
  keepMs?: number;
  read: (starts?: TimeRange) => Promise<Row[]>;
}

function timedRows({ db, view, keepMs, read }: ViewTable, timeline: Timeline): Omit<LiveCopy, 'label' | 'mark'> {
  const held = (events: EventFiles, starts: readonly TimeRange[]): TimeRange[] =>
    clip(clip(starts, EVERY_DATE), since(floorMs(timeline, events, keepMs)));
  const withEvents = ({ files }: EventFiles, starts: readonly TimeRange[]): TimeRange[] =>
    intersect(starts, touchedStarts(timeline, boundsOf(files)));
  return {
    timing: { timeline, startMs: (row) => Number(row[timeline.start]) },
    parts(events, starts) {
      const busy = withEvents(events, held(events, starts));
      // Cassandra may have rows where the lake has no events.
      return [...chunksOf(timeline, events.files, busy), without(held(events, starts), busy)];
    },
    async *compare(events, part) {
      const starts = held(events, part);
      const sql = recomputedSql({ ...view, timeline }, events, withEvents(events, starts));
      await db.run(`CREATE OR REPLACE TEMP TABLE _expected AS ${sql}`);
      for (const page of await pagesOf(db, timeline, '_expected', starts)) {
        const expected = await readPage(db, timeline, '_expected', page);
        const found: Row[][] = [];
        for (const range of page) found.push(await read(range));
        yield { rows: expected.length, differences: compareRows(shapeOf(view), expected, found.flat()) };
      }
    },
  };
}

function presentRows({ db, view, read }: ViewTable, present: Present): Pick<LiveCopy, 'compare'> {
  return {
    async *compare(events) {
      const sql = presentSql(present, events);
      if (!sql) return;
      const expected = await db.all<Row>(`FROM (${sql.now}) ORDER BY ALL`);
      const earlier = await db.all<Row>(sql.earlier);
      const found = await read();
      const extraEarlier = new Set(
        compareRows(shapeOf(view), earlier, found).flatMap(({ kind, row }) => (kind === 'extra' ? [row] : [])),
      );
      const differences = compareRows(shapeOf(view), expected, found).filter(
        ({ kind, row }) => kind !== 'extra' || extraEarlier.has(row),
      );
      yield { rows: expected.length, differences };
    },
  };
}

/** A table that is missing, or that an earlier definition made, has no rows. */
export function viewTableCopy(
  db: Database,
  { pipeline, events }: Lake,
  cassandra: Cassandra,
  view: ViewDescription,
): LiveCopy {
  const { name, timeline, present } = view;
  const store = new CassandraStore(cassandra, pipeline);
  const read = async (starts?: TimeRange): Promise<Row[]> =>
    (await store.hasTable(name)) ? store.rows(name, starts) : [];
  const table = { db, view, keepMs: pipeline.live.keepMs, read };
  return {
    label: { store: 'cassandra', name, shape: shapeOf(view), unit: timeline ? 'window' : 'row' },
    mark: () => store.mark(name, events.metadata),
    ...(timeline ? timedRows(table, timeline) : presentRows(table, present!)),
  };
}
