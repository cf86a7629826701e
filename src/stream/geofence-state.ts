import type { Database } from '../base/duckdb.js';
import { identifier, timestampLiteral } from '../base/quote.js';
import type { GeofenceView } from '../pipeline/views/geofence/model.js';
import { insideSql, latestPositionsSql, positionsSql } from '../pipeline/views/geofence/sql.js';
import type { History } from './history.js';

const MIN_ROWS_TO_MERGE = 100_000;
const FAR_FUTURE_MS = Date.UTC(9999, 0);

/** Each entity's latest position within `linger`. An older one is never needed, so a late event costs no reading. */
export class GeofenceState {
  /** Rises whenever who is inside may have changed. */
  version = 0;
  readonly #table: string;
  #sinceMs = -Infinity;
  #rows = 0;
  #rowsAfterMerge = 0;
  #mergedVersion = 0;

  private constructor(
    private readonly db: Database,
    readonly view: GeofenceView,
  ) {
    this.#table = identifier(`positions_${view.name}`);
  }

  static async open(db: Database, view: GeofenceView, history: History, nowMs: number): Promise<GeofenceState> {
    const state = new GeofenceState(db, view);
    await db.run(`CREATE TABLE ${state.#table} AS ${positionsSql(view, 'staged')} LIMIT 0`);
    if (Number.isFinite(nowMs))
      await state.fold(await history([{ fromMs: nowMs - view.lingerMs, toMs: FAR_FUTURE_MS }]), nowMs);
    return state;
  }

  async fold(events: string, nowMs: number): Promise<void> {
    this.advance(nowMs);
    if (!Number.isFinite(nowMs)) return;
    const added = await this.db.run(
      `INSERT INTO ${this.#table} ${positionsSql(this.view, events)} AND event_time >= ${timestampLiteral(this.#sinceMs)}`,
    );
    this.#rows += added;
    if (added > 0) this.version += 1;
    if (this.#rows > Math.max(MIN_ROWS_TO_MERGE, 2 * this.#rowsAfterMerge)) await this.#merge();
  }

  advance(nowMs: number): void {
    if (nowMs - this.view.lingerMs <= this.#sinceMs) return;
    this.#sinceMs = nowMs - this.view.lingerMs;
    this.version += 1;
  }

  /** The query for who is inside now. */
  async insideSql(): Promise<string> {
    if (this.#mergedVersion !== this.version) await this.#merge();
    return insideSql(this.view, this.#table);
  }

  async #merge(): Promise<void> {
    const [row] = await this.db.all<{ Count: bigint }>(
      `CREATE OR REPLACE TABLE ${this.#table} AS ${latestPositionsSql(this.view, this.#table, this.#sinceMs)}`,
    );
    this.#rows = this.#rowsAfterMerge = Number(row?.Count ?? 0);
    this.#mergedVersion = this.version;
  }
}
