import type { Database } from '../base/duckdb.js';
import { rowKey, type Row } from '../live/rows.js';
import { viewColumns, viewKey } from '../pipeline/views/kinds.js';
import type { Delivery } from './delivery.js';
import { projectedSql, type Destination, type Follower } from './follower.js';
import type { GeofenceState } from './geofence-state.js';

/** Sends one sink who has entered, moved or left. */
export class GeofenceFollower implements Follower {
  readonly #key: string[];
  readonly #columns: string[];
  /** What the sink may hold. After a failed write, that is the old rows and the new. */
  #held = new Map<string, Row>();
  #sentVersion = -1;
  #removals = 0;
  #mustRewrite = true;

  private constructor(
    private readonly db: Database,
    private readonly state: GeofenceState,
    private readonly destination: Destination,
    readonly delivery: Delivery,
  ) {
    this.#key = destination.output?.key ?? viewKey(state.view);
    this.#columns = (destination.output?.columns ?? viewColumns(state.view)).map(({ name }) => name);
  }

  /** The last job left the sink with those who are inside by the lake, so they are removed if they have gone. */
  static async open(
    db: Database,
    state: GeofenceState,
    destination: Destination,
    delivery: Delivery,
  ): Promise<GeofenceFollower> {
    const follower = new GeofenceFollower(db, state, destination, delivery);
    follower.#held = await follower.#inside();
    return follower;
  }

  async step(): Promise<void> {
    const { sink } = this.delivery;
    this.delivery.attach(() => void (this.#mustRewrite = true));
    if (!this.delivery.isReady || this.isCaughtUp()) return;

    const { version } = this.state;
    const [before, inside] = [this.#held, await this.#inside()];
    const removed = [...before].filter(([key]) => !inside.has(key)).map(([, row]) => row);
    this.#removals += removed.length;
    const isRewrite = this.#mustRewrite || this.#removals > (sink.removalsPerRewrite ?? Infinity);
    const isNews = (key: string, row: Row): boolean =>
      !before.has(key) || rowKey(row, this.#columns) !== rowKey(before.get(key)!, this.#columns);
    const rows = [...inside].filter(([key, row]) => isRewrite || isNews(key, row)).map(([, row]) => row);

    this.#held = new Map([...before, ...inside]);
    this.delivery.send(async () => {
      await sink.write({ rows, removed, replaced: isRewrite ? 'all' : [] });
      [this.#held, this.#sentVersion, this.#mustRewrite] = [inside, version, false];
      if (isRewrite) this.#removals = 0;
    });
  }

  isCaughtUp(): boolean {
    return this.delivery.isReady && !this.#mustRewrite && this.#sentVersion === this.state.version;
  }

  /** Where an output's key does not tell two places apart, the nearer stands. */
  async #inside(): Promise<Map<string, Row>> {
    const { output } = this.destination;
    const sql = projectedSql(await this.state.insideSql(), output, ['distance_km AS _distance']);
    const rows = await this.db.all<Row>(output ? `${sql} ORDER BY _distance DESC` : sql);
    return new Map(rows.map((row) => [rowKey(row, this.#key), row]));
  }
}
