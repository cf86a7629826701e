import { firstStartMs } from '../../lake/rollups/windows.js';
import { rowKey, type Row } from '../../live/rows.js';
import { windowStartMs } from '../../live/sink.js';
import type { WindowView } from '../../pipeline/views/window/model.js';
import { label, passes, plainRow, type Filter, type Plain } from './keys.js';
import { readHalves } from './seam.js';
import type { Moment } from './stores.js';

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

/** Each group's newest window. */
export async function currentWindows(moment: Moment, view: WindowView, request: CurrentRequest): Promise<Rows> {
  const { filters, limit, closed, withinMs = Math.min(WITHIN_MS, WITHIN_STEPS * view.everyMs) } = request;
  const fromMs = firstStartMs(view, (moment.nowMs ?? Date.now()) - withinMs - (closed ? view.everyMs : 0));
  const { lakeSql, liveRows } = await readHalves(moment, view, { fromMs, toMs: moment.horizonMs });
  const all = [...(lakeSql ? await moment.query(`FROM (${lakeSql}) ORDER BY window_start`) : []), ...liveRows];
  // A window exists only once an event is in it, so its start is no later than the newest event.
  const nowMs = Math.max(moment.nowMs ?? -Infinity, all.length > 0 ? windowStartMs(all.at(-1)!) : -Infinity);
  const isClosed = (row: Row): boolean => Number(row.window_end) <= nowMs;

  const by = view.by.map(({ name }) => name);
  const groups = new Map<string, { lastFullMs: number; row?: Row }>();
  for (const row of all.reverse()) {
    const [key, startMs] = [rowKey(row, by), windowStartMs(row)];
    // Of the overlapping windows that hold a group's newest event, only the oldest has run for its full length.
    const group = groups.get(key) ?? { lastFullMs: firstStartMs(view, startMs) };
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
