import type { Database } from '../base/duckdb.js';
import { identifier } from '../base/quote.js';
import { startsInSql } from '../lake/rollups/compute.js';
import type { Row } from '../live/rows.js';
import { clip } from '../pipeline/ranges.js';
import type { Timeline } from '../pipeline/timeline.js';
import type { TimeRange } from '../pipeline/types.js';

const PAGE_ROWS = 50_000;

/** Cuts `starts` so that each part has few enough rows of the relation `rows` to hold in JavaScript. */
export async function pagesOf(
  db: Database,
  timeline: Timeline,
  rows: string,
  starts: readonly TimeRange[],
): Promise<TimeRange[][]> {
  const pages = await db.all<{ fromMs: number }>(`
    SELECT epoch_ms(min(_start))::DOUBLE AS fromMs
    FROM (
      SELECT _start, sum(count(*)) OVER (ORDER BY _start) // ${PAGE_ROWS} AS page
      FROM (SELECT ${identifier(timeline.start)} AS _start FROM ${rows}) GROUP BY _start
    )
    GROUP BY page ORDER BY page`);
  const cutsMs = [-Infinity, ...pages.slice(1).map(({ fromMs }) => fromMs)];
  return cutsMs.map((fromMs, index) => clip(starts, { fromMs, toMs: cutsMs[index + 1] ?? Infinity }));
}

export function readPage(db: Database, timeline: Timeline, rows: string, page: readonly TimeRange[]): Promise<Row[]> {
  return db.all<Row>(`FROM ${rows} WHERE ${startsInSql(timeline, page)} ORDER BY ALL`);
}
