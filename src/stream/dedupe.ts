import type { Database } from '../base/duckdb.js';
import { identifier, timestampLiteral } from '../base/quote.js';
import { MINUTE_MS } from '../pipeline/duration.js';
import type { Pipeline } from '../pipeline/model.js';
import { mergeRanges } from '../pipeline/ranges.js';
import type { History } from './history.js';

/** Leaves out events whose key was seen before. Keys from `sinceMs` on are in memory; older ones are looked up. */
export class Dedupe {
  #rows = 0;
  readonly #keys: string;
  readonly #sameKey: string;

  constructor(
    private readonly db: Database,
    private readonly pipeline: Pipeline,
    private readonly history: History,
    private sinceMs: number,
  ) {
    const keys = pipeline.dedupe.map(identifier);
    this.#keys = keys.join(', ');
    this.#sameKey = keys.map((key) => `earlier.${key} IS NOT DISTINCT FROM fresh.${key}`).join(' AND ');
  }

  /** Deletes the repeats from a staged parcel, and returns how many there were. */
  async removeFrom(parcel: number): Promise<number> {
    const since = timestampLiteral(Math.max(this.sinceMs, Date.UTC(1500, 0)));
    const fresh = `(SELECT rowid AS _row, * FROM staged WHERE _parcel = ${parcel} AND _reason IS NULL)`;
    await this.db.run(`CREATE TABLE IF NOT EXISTS seen AS SELECT ${this.#keys} FROM staged LIMIT 0`);

    const minutes = await this.db.all<{ fromMs: number }>(`
      SELECT DISTINCT floor(epoch_us(event_time) / ${MINUTE_MS * 1000}) * ${MINUTE_MS} AS fromMs
      FROM ${fresh} WHERE event_time < ${since}`);
    const older = mergeRanges(minutes.map(({ fromMs }) => ({ fromMs, toMs: fromMs + MINUTE_MS })));
    const places = ['seen', ...(older.length > 0 ? [await this.history(older, `_parcel < ${parcel}`)] : [])];
    const repeats = await this.db.run(`
      DELETE FROM staged WHERE _parcel = ${parcel} AND rowid IN (
        SELECT _row FROM ${fresh} QUALIFY row_number() OVER (PARTITION BY ${this.#keys} ORDER BY _arrival) > 1
        ${places.map((place) => `UNION ALL SELECT _row FROM ${fresh} AS fresh SEMI JOIN ${place} AS earlier ON ${this.#sameKey}`).join('\n')}
      )`);

    this.#rows += await this.db.run(`INSERT INTO seen SELECT ${this.#keys} FROM ${fresh} WHERE event_time >= ${since}`);
    if (this.#rows > this.pipeline.live.cacheRows) await this.#forgetOlderHalf();
    return repeats;
  }

  /** For when others have changed the lake's events, of which the newest is now at `newestMs`. */
  async forgetThrough(newestMs: number): Promise<void> {
    await this.db.run('DROP TABLE IF EXISTS seen');
    [this.sinceMs, this.#rows] = [newestMs + 1, 0];
  }

  async #forgetOlderHalf(): Promise<void> {
    const [row] = await this.db.all<{ medianMs: number }>(
      `SELECT floor(median(epoch_us(event_time)) / 1000) AS medianMs FROM seen`,
    );
    this.sinceMs = (row?.medianMs ?? this.sinceMs) + 1;
    await this.db.run(
      `CREATE OR REPLACE TABLE seen AS FROM seen WHERE event_time >= ${timestampLiteral(this.sinceMs)}`,
    );
    this.#rows = Math.floor(this.#rows / 2);
  }
}
