import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { Database } from '../../base/duckdb.js';
import { literal } from '../../base/quote.js';
import { coresBut } from '../../base/workspace.js';
import { changeSince, isAhead, type Change } from '../../lake/changes.js';
import { listDataFiles, type DataFile } from '../../lake/iceberg/files.js';
import { reloadTable } from '../../lake/iceberg/table.js';
import { findLake, type Lake } from '../../lake/lake.js';
import { coverageOf, type RollupCoverage } from '../../lake/rollups/coverage.js';
import { fetchScans } from '../../lake/s3/scans.js';
import type { Row } from '../../live/rows.js';
import type { LakeIdentity } from '../../live/store.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { TimedView } from '../../pipeline/views/kinds.js';
import { Problem } from '../problem.js';

export interface LakeState extends Lake {
  files: DataFile[];
  rollupOf(view: TimedView): Promise<RollupCoverage>;
  /** `sequence` may be that of a commit which was made after this look at the lake. */
  changeSince(sequence: number): Promise<Change>;
}

/** The panels of one dashboard share one look at the lake. */
const FRESH_MS = 200;
const ROLLUP_FRESH_MS = 10_000;
/** Each query holds one of Node's four worker threads, which the job needs too. */
const MAX_QUERIES = 2;
const TIMEOUT_MS = 30_000;
const MAX_REMEMBERED = 32;
const MAX_REMEMBERED_ROWS = 20_000;
/** A heavy panel leaves a core to the job and the other panels. */
const THREADS = `${coresBut(1)}`;
const SETTINGS = { threads: THREADS, memory_limit: '1GB', temp_directory: '', enable_external_file_cache: 'false' };

/** The lake for dashboards, through a DuckDB that is not the job's. It opens nothing until it is asked. */
export class LakeReader {
  /** As of the last time that the lake could be read. */
  identity?: LakeIdentity;
  #database?: Promise<Database>;
  #state?: { at: number; value: Promise<LakeState | undefined> };
  readonly #turns = pLimit(MAX_QUERIES);
  /** A query names its files, and those never change, so nothing here goes out of date. */
  readonly #answers = new LRUCache<string, Promise<Row[]>>({ max: MAX_REMEMBERED });
  /** A rollup that has since been refreshed still gives the right rows, only with more of them from the events. */
  readonly #rollups = new LRUCache<string, RollupCoverage>({
    max: MAX_REMEMBERED,
    ttl: ROLLUP_FRESH_MS,
  });
  readonly #running = new Set<Database>();
  readonly #unfinished = new Set<Promise<Row[]>>();
  #isClosed = false;

  constructor(
    readonly dir: string,
    public pipeline: Pipeline,
  ) {}

  /** Nothing if there is no lake yet. */
  state(): Promise<LakeState | undefined> {
    if (!this.#state || performance.now() - this.#state.at > FRESH_MS) {
      this.#state = { at: performance.now(), value: this.#load() };
    }
    return this.#state.value;
  }

  /** `parameter` is the query's `$1`. The rows may be shared with other callers. */
  query(sql: string, parameter?: string): Promise<Row[]> {
    // The pipeline's own expressions may depend on the zone.
    const { timezone } = this.pipeline;
    if (parameter !== undefined) return this.#run(timezone, sql, [parameter]);
    const key = `${timezone} ${sql}`;
    const answer = this.#answers.get(key) ?? this.#run(timezone, sql);
    const forget = (): boolean => this.#answers.delete(key);
    this.#answers.set(key, answer);
    answer.then((rows) => rows.length > MAX_REMEMBERED_ROWS && forget(), forget);
    return answer;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const { connection } of this.#running) connection.interrupt();
    await Promise.allSettled(this.#unfinished);
    (await this.#database)?.close();
  }

  async #load(): Promise<LakeState | undefined> {
    const lake = await findLake(this.dir, this.pipeline);
    if (!lake) return undefined;
    const { events } = lake;
    [this.pipeline, this.identity] = [lake.pipeline, events.metadata];
    const changes = new Map<number, Promise<Change>>();
    const readChange = async (sequence: number): Promise<Change> =>
      changeSince(isAhead(events, sequence) ? await reloadTable(events) : events, sequence);
    return {
      ...lake,
      files: await listDataFiles(events),
      rollupOf: (view) => this.#rollupOf(lake, view),
      changeSince: (sequence) => changes.get(sequence) ?? changes.set(sequence, readChange(sequence)).get(sequence)!,
    };
  }

  async #rollupOf(lake: Lake, view: TimedView): Promise<RollupCoverage> {
    // A lake that was restored gives the same versions to other snapshots.
    const { version, metadata } = lake.events;
    const key = `${metadata['table-uuid']} ${version} ${metadata['current-snapshot-id']} ${view.name}`;
    const known = this.#rollups.get(key);
    if (known?.view.view === view.view) return known;
    const coverage = await coverageOf(lake, view);
    this.#rollups.set(key, coverage);
    return coverage;
  }

  #run(timezone: string, sql: string, parameters?: string[]): Promise<Row[]> {
    const answer = this.#turns(async () => {
      if (this.#isClosed) throw new Problem(503, 'The server is stopping.');
      return (await (this.#database ??= Database.open('UTC', SETTINGS, fetchScans))).beside(async (db) => {
        const timer = setTimeout(() => db.connection.interrupt(), TIMEOUT_MS);
        this.#running.add(db);
        try {
          await db.run(`SET TimeZone = ${literal(timezone)}`);
          return await db.all<Row>(sql, parameters);
        } finally {
          clearTimeout(timer);
          this.#running.delete(db);
        }
      });
    }).finally(() => this.#unfinished.delete(answer));
    this.#unfinished.add(answer);
    return answer;
  }
}
