import type { Database } from '../../../base/duckdb.js';
import { identifier } from '../../../base/quote.js';
import { sum } from '../../../base/sum.js';
import { paneAt, paneRange, panesOf, panesPerWindow } from '../../../pipeline/panes.js';
import { clip, mergeRanges } from '../../../pipeline/ranges.js';
import type { TimeRange } from '../../../pipeline/types.js';
import { changedSql, type DueWindow } from '../../../pipeline/views/window/changes.js';
import type { WindowView } from '../../../pipeline/views/window/model.js';
import {
  isSetOfValues,
  keyColumns,
  mergeList,
  partialColumns,
  partialsSql,
  standsSql,
  windowViewSql,
} from '../../../pipeline/views/window/sql.js';
import type { History } from '../../history.js';
import type { CacheParts, Fold } from '../cache.js';

interface Pane {
  rows: number;
  usedAtRound: number;
  /** The earliest parcel among its rows. */
  firstParcel: number;
  /** Whether the table has all of the pane's events. If not, its rows only say which groups have changed. */
  isComplete: boolean;
}

/** What an empty pane counts as, so that their number is bounded too. */
const MIN_PANE_ROWS = 8;
/** A load reads the same files for a few panes as for one. */
const MIN_PANES_PER_LOAD = 4;
const MIN_ROWS_TO_MERGE = 20_000;
/** Of partial results that become windows. It bounds DuckDB's hash tables. */
const ROWS_PER_STATEMENT = 250_000;

/**
 * Partial results of one view's recent panes, as a cache over the lake. They stand in a table with no index that is
 * only appended to, and now and then written anew. Each row has the number of the last parcel that changed it.
 */
export class PaneTable {
  readonly #db: Database;
  readonly #history: History;
  readonly #maxRows: number;
  readonly #table: string;
  readonly #panes = new Map<number, Pane>();
  /** No later pane has events outside the cache, so such a pane starts complete. */
  #horizon = -Infinity;
  #round = 0;
  /** Whether the last fold began a pane. */
  #beginsPanes = false;
  #lastChanged?: { sql: string; rows: number };
  #rows = 0;
  #rowsAfterMerge = 0;
  #panesPerLoad = MIN_PANES_PER_LOAD;

  private constructor(
    private readonly view: WindowView,
    { db, history, pipeline, newestMs }: CacheParts,
  ) {
    [this.#db, this.#history, this.#maxRows] = [db, history, pipeline.live.cacheRows];
    this.#table = identifier(`panes_${view.name}`);
    this.#raiseHorizon(newestMs);
  }

  static async open(view: WindowView, parts: CacheParts): Promise<PaneTable> {
    const panes = new PaneTable(view, parts);
    await parts.db.run(
      `CREATE TABLE ${panes.#table} AS SELECT 0::BIGINT AS _parcel, * FROM (${partialsSql(view, 'staged')}) LIMIT 0`,
    );
    return panes;
  }

  /** Returns the panes that the events change. */
  async fold({ events, parcel, isBacklog }: Fold, db: Database): Promise<number[]> {
    const { view } = this;
    const columns = [...keyColumns(view), ...partialColumns(view)];
    const same = columns.map((column) => `_fresh.${column} IS NOT DISTINCT FROM _held.${column}`);
    const partials = partialsSql(view, events);
    const insert = `INSERT INTO ${this.#table} SELECT ${parcel}, * FROM`;
    // A vehicle's tenth report in a pane changes no count of distinct vehicles, so nothing need be published for it.
    // A backlog that runs through panes has few such reports, and finding them takes longer than all the rest.
    // With the new rows in a table, DuckDB knows their number, and hashes the smaller side of the join.
    const added = await db.run(
      isSetOfValues(view) && !(isBacklog && this.#beginsPanes)
        ? `CREATE OR REPLACE TEMP TABLE _fresh AS ${partials};
           ${insert} _fresh ANTI JOIN (FROM ${this.#table} WHERE _pane >= (SELECT min(_pane) FROM _fresh)) AS _held
           ON _fresh._pane = _held._pane AND ${same.join(' AND ')}`
        : `${insert} (${partials})`,
    );
    const panes = added === 0 ? [] : await this.#count(db, `_parcel = ${parcel}`);
    this.#beginsPanes = panes.some((pane) => this.#use(pane).firstParcel === Infinity);
    for (const pane of panes) this.#use(pane).firstParcel = Math.min(this.#use(pane).firstParcel, parcel);
    return panes;
  }

  has(window: number): boolean {
    return panesOf(this.view, window).every((pane) => this.#isComplete(pane));
  }

  /** Loads the first few of `windows` from the lake. Every staged event must have been folded. */
  async load(windows: number[]): Promise<void> {
    const wanted = new Set<number>();
    for (const window of windows) {
      if (wanted.size >= this.#panesPerLoad) break;
      for (const pane of panesOf(this.view, window)) {
        if (!this.#isComplete(pane)) wanted.add(pane);
        this.#use(pane);
      }
    }
    const panes = [...wanted];
    if (panes.length === 0) return;
    const events = await this.#history(mergeRanges(panes.map((pane) => paneRange(this.view, pane))));
    const isWanted = `_pane IN (SELECT unnest([${panes.join(', ')}]))`;
    // Rows that are there already are counted again by the load, so they keep only their keys and their parcel.
    const emptied = partialColumns(this.view).map((column) => `${column} = NULL`);
    await this.#db.run(`UPDATE ${this.#table} SET ${emptied.join(', ')} WHERE ${isWanted}`);
    const added = await this.#db.run(
      `INSERT INTO ${this.#table} SELECT 0, * FROM (${partialsSql(this.view, events)}) WHERE ${isWanted}`,
    );
    await this.#count(this.#db, `_parcel = 0 AND ${isWanted}`);
    for (const pane of panes) Object.assign(this.#use(pane), { isComplete: true, firstParcel: 0 });
    const fitting = Math.floor(((this.#maxRows / 4) * panes.length) / Math.max(added, 1));
    this.#panesPerLoad = Math.max(MIN_PANES_PER_LOAD, Math.min(fitting, 4 * this.#panesPerLoad, 1024));
  }

  /** A query for the `changedSql` of complete windows, and the number of its rows. */
  async changed(windows: DueWindow[]): Promise<{ sql: string; count: number }> {
    if (windows.length === 0) {
      const none = windowViewSql(this.view, '(FROM staged LIMIT 0)', [standsSql(this.view)]);
      return { sql: `SELECT *, false AS _gone FROM (${none})`, count: 0 };
    }
    for (const [window] of windows) for (const pane of panesOf(this.view, window)) this.#use(pane);
    const result = identifier(`changed_${this.view.name}`);
    const isWhole = ([window, since]: DueWindow): boolean =>
      panesOf(this.view, window).every((pane) => this.#panes.get(pane)!.firstParcel >= since);
    const parts = [true, false].flatMap((whole) =>
      this.#inParts(windows.filter((due) => isWhole(due) === whole)).map((part) =>
        changedSql(this.view, this.#table, part, whole),
      ),
    );
    const sql = parts.join(';');
    // Sinks that keep up ask for the same windows in one round.
    if (sql !== this.#lastChanged?.sql) {
      let rows = 0;
      for (const [index, part] of parts.entries()) {
        const into = index === 0 ? `CREATE OR REPLACE TABLE ${result} AS` : `INSERT INTO ${result}`;
        rows += Number((await this.#db.all<{ Count: bigint }>(`${into} ${part}`))[0]?.Count);
      }
      this.#lastChanged = { sql, rows };
    }
    return { sql: `SELECT *, false AS _gone FROM ${result}`, count: this.#lastChanged.rows };
  }

  /** Drops the panes that have some of `times`. The lake may now have events up to `newestMs`. */
  async forget(times: TimeRange[], newestMs: number): Promise<void> {
    const dropped = [...this.#panes.keys()].filter((pane) => clip(times, paneRange(this.view, pane)).length > 0);
    this.#raiseHorizon(newestMs);
    await this.#rewriteWithout(dropped);
  }

  /** Ends a round: merges rows once they have doubled, and evicts the least recently used panes. Returns those. */
  async tidy(): Promise<number[]> {
    this.#round += 1;
    this.#lastChanged = undefined;
    if (this.#rows <= Math.max(2 * this.#rowsAfterMerge, Math.min(this.#maxRows, MIN_ROWS_TO_MERGE))) return [];

    const evicted: number[] = [];
    let excess = this.#rows - this.#maxRows / 2;
    const oldestFirst = [...this.#panes].sort(
      ([a, paneA], [b, paneB]) => paneA.usedAtRound - paneB.usedAtRound || a - b,
    );
    // The last window in use stays whatever its size, or each round would read it again.
    for (const [pane, { rows }] of oldestFirst.slice(0, -panesPerWindow(this.view))) {
      if (excess <= 0) break;
      excess -= rows;
      evicted.push(pane);
    }
    await this.#rewriteWithout(evicted);
    return evicted;
  }

  #raiseHorizon(newestMs: number): void {
    if (Number.isFinite(newestMs)) this.#horizon = Math.max(this.#horizon, paneAt(this.view, newestMs));
  }

  /** It also merges the rows of each group. */
  async #rewriteWithout(evicted: number[]): Promise<void> {
    for (const pane of evicted) {
      this.#panes.delete(pane);
      this.#horizon = Math.max(this.#horizon, pane);
    }
    await this.#db.run(`
      CREATE OR REPLACE TABLE ${this.#table} AS
      SELECT max(_parcel) AS _parcel, _pane, ${mergeList(this.view)}
      FROM ${this.#table}
      WHERE _pane NOT IN (SELECT unnest([${evicted.join(', ')}]::BIGINT[]))
      GROUP BY ALL`);
    for (const pane of this.#panes.values()) pane.rows = MIN_PANE_ROWS;
    this.#rows = this.#panes.size * MIN_PANE_ROWS;
    await this.#count(this.#db, 'true', false);
    this.#rowsAfterMerge = this.#rows;
  }

  #inParts(windows: DueWindow[]): DueWindow[][] {
    const parts: DueWindow[][] = [];
    let room = -1;
    for (const due of windows) {
      const rows = sum(panesOf(this.view, due[0]), (pane) => this.#panes.get(pane)!.rows);
      const fits = rows <= room;
      if (fits) parts.at(-1)!.push(due);
      else parts.push([due]);
      room = (fits ? room : ROWS_PER_STATEMENT) - rows;
    }
    return parts;
  }

  #isComplete(pane: number): boolean {
    return this.#panes.get(pane)?.isComplete ?? pane > this.#horizon;
  }

  #use(number: number): Pane {
    let pane = this.#panes.get(number);
    if (!pane) {
      pane = { rows: MIN_PANE_ROWS, usedAtRound: 0, firstParcel: Infinity, isComplete: number > this.#horizon };
      this.#panes.set(number, pane);
      this.#rows += pane.rows;
    }
    pane.usedAtRound = this.#round;
    return pane;
  }

  /** Adds the rows that meet `condition` to their panes' sizes, and returns the panes. */
  async #count(db: Database, condition: string, isUse = true): Promise<number[]> {
    const counts = await db.all<{ pane: number; rows: number }>(
      `SELECT _pane::DOUBLE AS pane, count(*)::DOUBLE AS rows FROM ${this.#table} WHERE ${condition} GROUP BY ALL`,
    );
    for (const { pane, rows } of counts) {
      (isUse ? this.#use(pane) : this.#panes.get(pane)!).rows += rows;
      this.#rows += rows;
    }
    return counts.map(({ pane }) => pane);
  }
}
