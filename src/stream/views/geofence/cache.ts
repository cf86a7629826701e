import type { Database } from '../../../base/duckdb.js';
import { identifier, timestampLiteral } from '../../../base/quote.js';
import { EVERY_DATE } from '../../../pipeline/ranges.js';
import type { TimeRange } from '../../../pipeline/types.js';
import type { GeofenceView } from '../../../pipeline/views/geofence/model.js';
import { insideSql, latestPositionsSql, positionsSql } from '../../../pipeline/views/geofence/sql.js';
import type { CacheParts, Fold, ViewCache } from '../cache.js';

const MIN_ROWS_TO_MERGE = 100_000;

/**
 * Each entity's latest position within `linger`. An older one is never needed, so a late event costs no reading. Its
 * one slot is all who are inside.
 */
export class GeofenceCache implements ViewCache {
  readonly lookAhead = 1;
  readonly #table: string;
  #sinceMs = EVERY_DATE.fromMs;
  #rows = 0;
  #rowsAfterMerge = 0;
  #isMerged = true;

  private constructor(
    private readonly view: GeofenceView,
    private readonly parts: CacheParts,
  ) {
    this.#table = identifier(`positions_${view.name}`);
  }

  static async open(view: GeofenceView, parts: CacheParts): Promise<GeofenceCache> {
    const cache = new GeofenceCache(view, parts);
    await cache.forget([EVERY_DATE], parts.newestMs);
    return cache;
  }

  async fold({ events, nowMs }: Pick<Fold, 'events' | 'nowMs'>, db: Database): Promise<TimeRange[]> {
    const passed = this.advance(nowMs);
    const added = await db.run(
      `INSERT INTO ${this.#table} ${positionsSql(this.view, events)} AND event_time >= ${timestampLiteral(this.#sinceMs)}`,
    );
    this.#rows += added;
    this.#isMerged &&= added === 0;
    if (this.#rows > Math.max(MIN_ROWS_TO_MERGE, 2 * this.#rowsAfterMerge)) await this.#merge(db);
    return added > 0 ? [EVERY_DATE] : passed;
  }

  advance(nowMs: number): TimeRange[] {
    if (nowMs - this.view.lingerMs <= this.#sinceMs) return [];
    [this.#sinceMs, this.#isMerged] = [nowMs - this.view.lingerMs, false];
    return [EVERY_DATE];
  }

  /** It starts afresh whatever has changed, as "now" may have gone back. */
  async forget(_times: TimeRange[], newestMs: number): Promise<void> {
    const { db, history } = this.parts;
    const nowMs = Math.min(newestMs, Date.now());
    await db.run(`CREATE OR REPLACE TABLE ${this.#table} AS ${positionsSql(this.view, 'staged')} LIMIT 0`);
    [this.#sinceMs, this.#rows, this.#rowsAfterMerge] = [EVERY_DATE.fromMs, 0, 0];
    if (!Number.isFinite(nowMs)) return;
    await this.fold(
      { events: await history([{ fromMs: nowMs - this.view.lingerMs, toMs: EVERY_DATE.toMs }]), nowMs },
      db,
    );
  }

  lastSlotStartMs(): number {
    return -Infinity;
  }

  has(): boolean {
    return true;
  }

  load(): Promise<void> {
    return Promise.resolve();
  }

  async rows(): Promise<{ sql: string; count: number }> {
    if (!this.#isMerged) await this.#merge(this.parts.db);
    return {
      sql: `SELECT *, true AS _stands, false AS _gone FROM (${insideSql(this.view, this.#table)})`,
      count: this.#rows,
    };
  }

  tidy(): Promise<TimeRange[]> {
    return Promise.resolve([]);
  }

  async #merge(db: Database): Promise<void> {
    const [row] = await db.all<{ Count: bigint }>(
      `CREATE OR REPLACE TABLE ${this.#table} AS ${latestPositionsSql(this.view, this.#table, this.#sinceMs)}`,
    );
    this.#rows = this.#rowsAfterMerge = Number(row?.Count ?? 0);
    this.#isMerged = true;
  }
}
