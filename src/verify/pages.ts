import type { Database } from '../base/duckdb.js';
import type { Row } from '../live/rows.js';
import { clip, withinSql } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';

const PAGE_ROWS = 50_000;

/** Cuts `starts` between windows, so that each part has few enough rows of the relation `rows` to hold in JavaScript. */
export async function pagesOf(db: Database, rows: string, starts: readonly TimeRange[]): Promise<TimeRange[][]> {
  const pages = await db.all<{ fromMs: number }>(`
    SELECT epoch_ms(min(window_start))::DOUBLE AS fromMs
    FROM (
      SELECT window_start, sum(count(*)) OVER (ORDER BY window_start) // ${PAGE_ROWS} AS page
      FROM ${rows} GROUP BY window_start
    )
    GROUP BY page ORDER BY page`);
  const cutsMs = [-Infinity, ...pages.slice(1).map(({ fromMs }) => fromMs)];
  return cutsMs.map((fromMs, index) => clip(starts, { fromMs, toMs: cutsMs[index + 1] ?? Infinity }));
}

export function readPage(db: Database, rows: string, page: readonly TimeRange[]): Promise<Row[]> {
  return db.all<Row>(`FROM ${rows} WHERE ${withinSql('window_start', page)} ORDER BY ALL`);
}
