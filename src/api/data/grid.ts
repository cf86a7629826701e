import { IANAZone } from 'luxon';
import { literal } from '../../base/quote.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, QUARTER_HOUR_MS } from '../../pipeline/duration.js';
import { paneAt, paneStartMs, type Tiling } from '../../pipeline/panes.js';
import { instantSql } from '../../pipeline/sql/times.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { ChartedView } from '../../pipeline/views/kinds.js';
import { Problem } from '../problem.js';

/** A way to sort a range of time into cells. A window belongs to the cell in which it starts. */
export interface Grid {
  /** The range that was asked for, widened to whole cells. */
  range: TimeRange;
  /** The number of the cell that holds a time. */
  cellSql(time: string): string;
  /** No cell's edge falls inside a span of this length that is aligned to the epoch. */
  grainMs: number;
  /** Whether each cell is one window. */
  isByWindow: boolean;
}

const WIDTHS_MS = [
  ...[1000, MINUTE_MS].flatMap((unitMs) => [1, 2, 5, 10, 15, 30].map((count) => count * unitMs)),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR_MS),
  ...[1, 2, 7, 14, 30, 90, 365].map((count) => count * DAY_MS),
];
export const MAX_POINTS = 10_000;

const localDaySql = (time: string, zone: string): string =>
  `(timezone(${literal(zone)}, ${time})::DATE - DATE '1970-01-01')`;

/** Windows are aligned to UTC, so in summer or in winter local hours and days may cut them. */
function fitsZone(series: Tiling, { fromMs }: TimeRange, zone: string): boolean {
  const offsetsMs = [0, 91, 182, 273].map((days) => IANAZone.create(zone).offset(fromMs + days * DAY_MS) * MINUTE_MS);
  return series.dayZone !== undefined || offsetsMs.every((offsetMs) => offsetMs % series.sizeMs === 0);
}

/** The narrowest round width that gives at most about `points` buckets and cuts no window. */
export function chooseWidthMs(series: Tiling, { fromMs, toMs }: TimeRange, points: number): number {
  const leastMs = (toMs - fromMs) / points;
  if (leastMs <= series.everyMs) return series.everyMs;
  const round = WIDTHS_MS.find((widthMs) => widthMs >= leastMs && widthMs % series.sizeMs === 0);
  return round ?? Math.ceil(leastMs / series.sizeMs) * series.sizeMs;
}

function widened({ fromMs, toMs }: TimeRange, widthMs: number, dayZone?: string): TimeRange {
  const tiling = { sizeMs: widthMs, everyMs: widthMs, dayZone };
  return {
    fromMs: paneStartMs(tiling, paneAt(tiling, fromMs)),
    toMs: paneStartMs(tiling, paneAt(tiling, toMs - 1) + 1),
  };
}

/** Cells are buckets, numbered by their start in epoch milliseconds. Whole days start at midnight in `zone`. */
export function bucketGrid({ name, series }: ChartedView, range: TimeRange, widthMs: number, zone: string): Grid {
  const isByWindow = widthMs === series.everyMs;
  if (!isByWindow && widthMs % series.sizeMs !== 0) {
    const choices = `${series.everyMs / 1000}s or a multiple of ${series.sizeMs / 1000}s`;
    throw new Problem(400, `That bucket would cut the windows of ${name}. Choose ${choices}, or leave it out.`);
  }
  if ((range.toMs - range.fromMs) / widthMs > MAX_POINTS) {
    throw new Problem(400, `That makes over ${MAX_POINTS} buckets. Choose a wider bucket, or leave it out.`);
  }
  const isLocal = widthMs % DAY_MS === 0 && zone !== 'UTC' && fitsZone(series, range, zone);
  const dayZone = isByWindow ? series.dayZone : isLocal ? zone : undefined;
  const cellSql = (time: string): string => {
    if (isByWindow) return `epoch_ms(${time})`;
    if (!dayZone) return `floor(epoch_ms(${time}) / ${widthMs})::BIGINT * ${widthMs}`;
    const wallUs = `floor(${localDaySql(time, dayZone)} / ${widthMs / DAY_MS})::BIGINT * ${widthMs} * 1000`;
    return `epoch_ms(${instantSql(`make_timestamp(${wallUs})`, dayZone)})`;
  };
  const grainMs = dayZone ? QUARTER_HOUR_MS : widthMs;
  return { range: widened(range, widthMs, dayZone), cellSql, grainMs, isByWindow };
}

/** One cell for the whole range. */
export function wholeGrid(series: Tiling, range: TimeRange): Grid {
  const whole = widened(range, series.sizeMs, series.dayZone);
  return { range: whole, cellSql: () => '0', grainMs: DAY_MS, isByWindow: false };
}

/** Cells are the hours of the week in `zone`, numbered from 0 on Monday. */
export function weekGrid({ name, series }: ChartedView, range: TimeRange, zone: string): Grid {
  if (HOUR_MS % series.sizeMs !== 0 || !fitsZone(series, range, zone)) {
    throw new Problem(400, `The windows of ${name} do not fit in local hours. Choose a view whose size divides 15m.`);
  }
  const cellSql = (time: string): string => {
    const local = `timezone(${literal(zone)}, ${time})`;
    return `(isodow(${local}) - 1) * 24 + hour(${local})`;
  };
  return { ...wholeGrid(series, range), cellSql, grainMs: QUARTER_HOUR_MS };
}

/** Of overlapping windows, picks those that lie end to end, which hold each event once. */
export function isTileSql({ sizeMs, everyMs, dayZone }: Tiling, start: string): string {
  if (sizeMs === everyMs) return 'true';
  if (dayZone) return `${localDaySql(start, dayZone)} % ${sizeMs / DAY_MS} = 0`;
  return `epoch_ms(${start}) % ${sizeMs} = 0`;
}
