/** Sets of times, as ranges that are sorted and do not overlap. */
import { timestampLiteral } from '../base/quote.js';
import type { TimeRange } from './types.js';

export const ALL_TIME: TimeRange = { fromMs: -Infinity, toMs: Infinity };

/** The years 1 to 9999: all time, where it must be stored as JSON or given to another system. */
export const EVERY_DATE: TimeRange = { fromMs: -62_135_596_800_000, toMs: 253_402_300_800_000 };

export const before = (toMs: number): TimeRange => ({ fromMs: -Infinity, toMs });
export const since = (fromMs: number): TimeRange => ({ fromMs, toMs: Infinity });

export const holds = (ranges: readonly TimeRange[], timeMs: number): boolean =>
  ranges.some(({ fromMs, toMs }) => fromMs <= timeMs && timeMs < toMs);

/** Sorted, with ranges that touch joined. Past `most` ranges the narrowest gaps are closed, which only adds time. */
export function mergeRanges(ranges: readonly TimeRange[], most = Infinity): TimeRange[] {
  const sorted = ranges.filter(({ fromMs, toMs }) => fromMs < toMs).sort((a, b) => a.fromMs - b.fromMs);
  const merged = joinAcross(sorted, 0);
  if (merged.length <= most) return merged;
  const gapsMs = merged.slice(1).map((range, index) => range.fromMs - merged[index]!.toMs);
  return joinAcross(merged, gapsMs.sort((a, b) => b - a)[most - 1]!);
}

function joinAcross(sorted: TimeRange[], gapMs: number): TimeRange[] {
  const joined: TimeRange[] = [];
  for (const { fromMs, toMs } of sorted) {
    const last = joined.at(-1);
    if (last && fromMs - last.toMs <= gapMs) last.toMs = Math.max(last.toMs, toMs);
    else joined.push({ fromMs, toMs });
  }
  return joined;
}

export function clip(ranges: readonly TimeRange[], to: TimeRange): TimeRange[] {
  return ranges
    .map(({ fromMs, toMs }) => ({ fromMs: Math.max(fromMs, to.fromMs), toMs: Math.min(toMs, to.toMs) }))
    .filter(({ fromMs, toMs }) => fromMs < toMs);
}

export const intersect = (ranges: readonly TimeRange[], others: readonly TimeRange[]): TimeRange[] =>
  ranges.flatMap((range) => clip(others, range));

export function without(ranges: readonly TimeRange[], holes: readonly TimeRange[]): TimeRange[] {
  const gaps = [...holes, since(Infinity)].map((hole, index) => ({
    fromMs: holes[index - 1]?.toMs ?? -Infinity,
    toMs: hole.fromMs,
  }));
  return intersect(ranges, gaps);
}

/** The outer bounds stand apart, because DuckDB skips row groups by those and not by an OR. */
export function withinSql(column: string, ranges: readonly TimeRange[]): string {
  const within = ({ fromMs, toMs }: TimeRange): string =>
    [
      Number.isFinite(fromMs) ? `${column} >= ${timestampLiteral(fromMs)}` : 'true',
      Number.isFinite(toMs) ? `${column} < ${timestampLiteral(toMs)}` : 'true',
    ].join(' AND ');
  const [first, last] = [ranges[0], ranges.at(-1)];
  if (!first || !last) return 'false';
  const outer = within({ fromMs: first.fromMs, toMs: last.toMs });
  return ranges.length === 1 ? `(${outer})` : `(${outer} AND (${ranges.map(within).join(' OR ')}))`;
}
