import type { Database } from '../../duckdb.js';
import { DAY_MS, HOUR_MS } from '../../pipeline/duration.js';
import { instantSql } from '../../pipeline/sql/times.js';

const DAY_US = DAY_MS * 1000;
const MARGIN_US = 3 * HOUR_MS * 1000;

/** What turns each day's wall-clock times into instants. DuckDB is asked, as Node's rules may be of another year. */
export class ZoneShifts {
  readonly #shiftsUs = new Map<number, number>();
  readonly #wanted = new Set<number>();

  constructor(private readonly zone: string) {}

  /** NaN if the zone's offset changes on or near that day since the epoch, and until the day has been looked up. */
  at(day: number): number {
    const shiftUs = this.zone === 'UTC' ? 0 : this.#shiftsUs.get(day);
    if (shiftUs === undefined) this.#wanted.add(day);
    return shiftUs ?? NaN;
  }

  /** Looks up the days that `at` did not know, and says if there were any. */
  async lookUp(db: Database): Promise<boolean> {
    if (this.#wanted.size === 0) return false;
    const shift = (wallUs: string): string =>
      `epoch_us(${instantSql(`make_timestamp(${wallUs})`, this.zone)}) - (${wallUs})`;
    const sql = `
      SELECT day, ${shift(`day * ${DAY_US} - ${MARGIN_US}`)} AS early, ${shift(`(day + 1) * ${DAY_US} + ${MARGIN_US}`)} AS late
      FROM (SELECT unnest([${[...this.#wanted].join(', ')}]::BIGINT[]) AS day)`;
    this.#wanted.clear();
    for await (const rows of db.chunks<Record<'day' | 'early' | 'late', bigint>>(sql)) {
      for (const { day, early, late } of rows) this.#shiftsUs.set(Number(day), early === late ? Number(early) : NaN);
    }
    return true;
  }
}
