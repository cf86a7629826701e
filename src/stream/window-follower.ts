import type { DuckDBMaterializedResult } from '@duckdb/node-api';
import type { Database } from '../base/duckdb.js';
import type { DataFile } from '../lake/iceberg/files.js';
import { scanSql } from '../lake/iceberg/scan.js';
import type { Table } from '../lake/iceberg/table.js';
import { newestEventMs } from '../lake/lake.js';
import type { Row } from '../live/rows.js';
import { paneAt, paneMs, paneRange, panesPerStep, paneStartMs, windowBounds, windowStarts } from '../pipeline/panes.js';
import { mergeRanges } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';
import type { DueWindow } from '../pipeline/views/window/changes.js';
import type { WindowView } from '../pipeline/views/window/model.js';
import { filesAfter, type Delivery, type Mark } from './delivery.js';
import { projectedSql, type Destination, type Follower, type Round } from './follower.js';
import { NewestWindows } from './newest-windows.js';
import { SWEEP, WHOLE, WindowBacklog } from './window-backlog.js';
import type { WindowState } from './window-state.js';

const ROWS_PER_WRITE = 25_000;
const MAX_WINDOWS_PER_WRITE = 2048;
const MAX_MARK_RANGES = 64;
const MAX_EVENTS_TO_LOCATE = 5_000_000;

/** Sends one sink the groups that have changed, newest window first. */
export class WindowFollower implements Follower {
  readonly backlog: WindowBacklog;
  readonly #view: WindowView;
  #newest?: NewestWindows;
  #windowsPerWrite = 64;
  #sentFloorMs = -Infinity;

  constructor(
    private readonly db: Database,
    private readonly state: WindowState,
    private readonly destination: Destination,
    readonly delivery: Delivery,
  ) {
    this.#view = state.cache.view;
    this.backlog = new WindowBacklog(this.#view);
  }

  async step(round: Round): Promise<void> {
    const { uncommitted } = this.state;
    this.delivery.attach((mark) => this.#resume(mark, round, uncommitted));
    if (!this.delivery.isReady || this.isCaughtUp(round)) return;

    const firstWindow = this.#firstWindow(round);
    const due = this.backlog.due(firstWindow);
    // Loading further ahead would evict windows that were loaded and have yet to be written.
    if (due.slice(0, this.#windowsPerWrite).some(([window]) => !this.state.cache.has(window)))
      await this.state.loadIfDue(due.map(([window]) => window));
    const windows = due.filter(([window]) => this.state.cache.has(window)).slice(0, this.#windowsPerWrite);
    // Taken before the windows leave the backlog, and saved before they are written.
    const mark = this.#mark(round);
    for (const [window] of windows) this.backlog.delete(window);
    const result = await this.#changedRows(windows);
    const replaced = mergeRanges(windows.flatMap(([window, since]) => (since === SWEEP ? this.#startOf(window) : [])));
    const floorMs = this.#floorMs(round);
    if (floorMs !== this.#sentFloorMs) this.#newest?.forget(floorMs);
    this.delivery.send(async () => {
      await this.delivery.save(mark);
      // Only the first part sweeps, as a later sweep would take the earlier parts' rows with it.
      let update = { replaced, floorMs };
      for await (const rows of this.#inParts(result)) {
        await this.delivery.sink.write({ rows, ...update });
        this.delivery.successes += 1;
        update = { replaced: [], floorMs };
      }
      this.#sentFloorMs = floorMs;
    });
  }

  isCaughtUp(round: Round): boolean {
    const { delivery } = this;
    return (
      delivery.isReady &&
      this.backlog.isEmpty &&
      this.#sentFloorMs === this.#floorMs(round) &&
      delivery.isSaved(this.#mark(round))
    );
  }

  /**
   * The sink lacks what its mark is unsure of, what was committed after the mark, what is uncommitted at `round`, and
   * what is folded later. The last reaches the backlog as it comes.
   */
  async #resume(mark: Mark | undefined, round: Round, uncommitted: TimeRange[]): Promise<void> {
    const { output, sink } = this.destination;
    if (this.delivery.hasEverAttached) this.backlog.addRanges(uncommitted, WHOLE);
    const files = await filesAfter(round.events, mark);
    if (!mark) await sink.write({ rows: [], replaced: 'all' });
    this.backlog.addRanges(mark?.unsure ?? [], SWEEP);
    const times = await this.#timesIn(round.events, files);
    this.backlog.addRanges(
      times.map((time) => windowStarts(this.#view, time)),
      WHOLE,
    );
    this.#sentFloorMs = NaN;
    if (output?.newest) {
      this.#newest ??= new NewestWindows(output.key, newestEventMs(await filesAfter(round.events, undefined)) + 1);
    }
  }

  /** One very late event widens its file's bounds over many windows, so the times are read where that is cheap. */
  async #timesIn(events: Table, files: DataFile[]): Promise<TimeRange[]> {
    const isCheap = files.length > 0 && files.reduce((sum, { rows }) => sum + rows, 0) <= MAX_EVENTS_TO_LOCATE;
    if (!isCheap) return files.flatMap(({ time }) => time ?? []);
    const spanMs = Math.min(Math.max(paneMs(this.#view), 1000), 900_000);
    const sql = `SELECT DISTINCT floor(epoch_us(event_time) / ${spanMs * 1000}) * ${spanMs} AS fromMs FROM ${scanSql(events, files)}`;
    const spans: TimeRange[] = [];
    for await (const chunk of this.db.chunks<{ fromMs: number }>(sql)) {
      for (const { fromMs } of chunk) spans.push({ fromMs, toMs: fromMs + spanMs });
    }
    return mergeRanges(spans);
  }

  async #changedRows(windows: DueWindow[]): Promise<DuckDBMaterializedResult | undefined> {
    if (windows.length === 0) return undefined;
    const { output } = this.destination;
    const { sql: changed, rows } = await this.state.cache.changed(windows);
    const sql = output
      ? projectedSql(changed, output, ['window_start AS _start', '_trailing'])
      : `SELECT * EXCLUDE (_trailing) FROM (${changed})`;
    const fitting = Math.floor((ROWS_PER_WRITE * windows.length) / Math.max(rows, 1));
    this.#windowsPerWrite = Math.max(1, Math.min(fitting, 4 * this.#windowsPerWrite, MAX_WINDOWS_PER_WRITE));
    return this.db.connection.run(this.#newest?.candidatesSql(sql) ?? sql);
  }

  /** At least one part. A window may have any number of groups, so they stay in DuckDB's columns until their turn. */
  async *#inParts(result: DuckDBMaterializedResult | undefined): AsyncGenerator<Row[]> {
    const rows: Row[] = [];
    for await (const chunk of result?.yieldRowObjectJs() ?? []) {
      if (rows.length >= ROWS_PER_WRITE) yield this.#passing(rows.splice(0));
      rows.push(...(chunk as Row[]));
    }
    yield this.#passing(rows);
  }

  #passing(rows: Row[]): Row[] {
    if (!this.#newest) return rows;
    const newest = this.#newest.filter(rows);
    this.backlog.addRanges(newest.recheck, WHOLE);
    return newest.rows;
  }

  /** The sink may be ahead of the lake in the windows of uncommitted events, so those are unsure too. */
  #mark({ events }: Round): Omit<Mark, 'of'> {
    const unsure = [...this.backlog.ranges(), ...this.state.uncommitted];
    return { sequence: events.metadata['last-sequence-number'], unsure: mergeRanges(unsure, MAX_MARK_RANGES) };
  }

  /** The oldest window that ends after the time from which the sink is kept. */
  #firstWindow({ nowMs, closedBeforeMs }: Round): number {
    const fromMs = Math.max(nowMs - (this.destination.keepMs ?? Infinity), closedBeforeMs);
    return Number.isFinite(fromMs) ? windowBounds(this.#view, paneAt(this.#view, fromMs)).first : -Infinity;
  }

  #floorMs(round: Round): number {
    const window = this.#firstWindow(round);
    return Number.isFinite(window) ? paneStartMs(this.#view, window) : -Infinity;
  }

  #startOf(window: number): TimeRange {
    return paneRange(this.#view, window, panesPerStep(this.#view));
  }
}
