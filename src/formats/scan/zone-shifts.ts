import type { Database } from '../../base/duckdb.js';
import { HOUR_MS } from '../../pipeline/duration.js';
import { instantSql } from '../../pipeline/sql/times.js';

const HOUR_US = HOUR_MS * 1000;
export const HOURS_PER_SPAN = 1024;

/**
 * For each wall-clock hour of a span, counted from the epoch: what turns its times into instants, or NaN if that
 * changes within it.
 */
export type ZoneShifts = (span: number) => Promise<Float64Array>;

/** DuckDB is asked, as Node's rules may be of another year. */
export function zoneShifts(db: Database, zone: string): ZoneShifts {
  const shift = (wallUs: string): string => `epoch_us(${instantSql(`make_timestamp(${wallUs})`, zone)}) - (${wallUs})`;
  return async (span) => {
    const shiftsUs = new Float64Array(HOURS_PER_SPAN);
    const sql = `
      SELECT hour::INTEGER AS hour, ${shift('start')} AS early, ${shift(`start + ${HOUR_US - 1}`)} AS late
      FROM (SELECT hour, (${span * HOURS_PER_SPAN} + hour) * ${HOUR_US} AS start FROM range(${HOURS_PER_SPAN}) AS _(hour))`;
    for await (const rows of db.chunks<{ hour: number; early: bigint; late: bigint }>(sql)) {
      for (const { hour, early, late } of rows) shiftsUs[hour] = early === late ? Number(early) : NaN;
    }
    return shiftsUs;
  };
}
