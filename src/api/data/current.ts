import { rowKey, type Row } from '../../live/rows.js';
import { earliestStartMs } from '../../pipeline/timeline.js';
import type { TimedView } from '../../pipeline/views/kinds.js';
import { label, passes, plainRow, startMsOf, type Filter, type Plain } from './keys.js';
import { readFromStores } from './store-choice.js';
import type { RequestContext } from './stores.js';

export interface Rows {
  rows: Record<string, Plain>[];
  truncated: boolean;
}

export interface CurrentRequest {
  filters: Filter[];
  limit: number;
  /** Leave out windows that are still open. */
  closed?: boolean;
  /** How long a group may have been silent. */
  withinMs?: number;
}

const WITHIN_MS = 5 * 60_000;
const WITHIN_STEPS = 12;

const collator = new Intl.Collator('en', { numeric: true });
export const inTextOrder = (a: string, b: string): number => collator.compare(a, b);

/** Each group's newest row. */
export async function newestRows(context: RequestContext, view: TimedView, request: CurrentRequest): Promise<Rows> {
  const { timeline } = view;
  const { filters, limit, closed, withinMs = Math.min(WITHIN_MS, WITHIN_STEPS * timeline.stepMs) } = request;
  const fromMs = earliestStartMs(timeline, (context.nowMs ?? Date.now()) - withinMs - (closed ? timeline.stepMs : 0));
  const { lakeSql, liveRows } = await readFromStores(context, view, { fromMs, toMs: context.horizonMs });
  const all = [...(lakeSql ? await context.query(`FROM (${lakeSql}) ORDER BY ${timeline.start}`) : []), ...liveRows];
  // A row exists only once an event is in it, so its start is no later than the newest event.
  const nowMs = Math.max(context.nowMs ?? -Infinity, all.length > 0 ? startMsOf(view, all.at(-1)!) : -Infinity);
  const isClosed = (row: Row): boolean => Number(row[timeline.end]) <= nowMs;

  const by = view.groups.map(({ name }) => name);
  const groups = new Map<string, { lastFullMs: number; row?: Row }>();
  for (const row of all.reverse()) {
    const [key, startMs] = [rowKey(row, by), startMsOf(view, row)];
    // Of the overlapping windows that hold a group's newest event, only the oldest has run for its full length.
    const group = groups.get(key) ?? {
      lastFullMs: timeline.overlap > 1 ? earliestStartMs(timeline, startMs) : startMs,
    };
    groups.set(key, group);
    if (startMs <= group.lastFullMs && (!closed || isClosed(row))) group.row ??= row;
  }
  const rows = [...groups.values()]
    .flatMap(({ row }) => (row && passes(row, filters) ? { row, series: label(by.map((name) => row[name])) } : []))
    .sort((a, b) => inTextOrder(a.series, b.series));
  return {
    rows: rows.slice(0, limit).map(({ row, series }) => ({ series, closed: isClosed(row), ...plainRow(row) })),
    truncated: rows.length > limit,
  };
}
