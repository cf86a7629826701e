import { availableParallelism } from 'node:os';
import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { Database } from '../../base/duckdb.js';
import { literal } from '../../base/quote.js';
import { listDataFiles, type DataFile } from '../../lake/iceberg/files.js';
import { hasFolder } from '../../lake/iceberg/storage.js';
import { eventsDir, findLake, type Lake } from '../../lake/lake.js';
import { coverageOf, type Coverage } from '../../lake/rollups/coverage.js';
import { withScansFetched } from '../../lake/s3/scans.js';
import type { Row } from '../../live/rows.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { WindowView } from '../../pipeline/views/window/model.js';
import { Problem } from '../problem.js';

export interface LakeState extends Lake {
  files: DataFile[];
  rollupOf(view: WindowView): Promise<Coverage>;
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
const THREADS = `${Math.max(1, availableParallelism() - 1)}`;
const SETTINGS = { threads: THREADS, memory_limit: '1GB', temp_directory: '', enable_external_file_cache: 'false' };

/** The lake for dashboards, through a DuckDB that is not the job's. It opens nothing until it is asked. */
export class LakeReader {
  #database?: Promise<Database>;
  #state?: { at: number; value: Promise<LakeState | undefined> };
  readonly #turns = pLimit(MAX_QUERIES);
  /** A query names its files, and those never change, so nothing here goes out of date. */
  readonly #answers = new Map<string, Promise<Row[]>>();
  /** A rollup that has since been refreshed still gives the right rows, only with more of them from the events. */
  readonly #rollups = new LRUCache<string, Coverage>({ max: MAX_REMEMBERED, ttl: ROLLUP_FRESH_MS });
  readonly #running = new Set<{ interrupt(): void }>();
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
    if (parameter !== undefined) return this.#run(sql, [parameter]);
    const answer = this.#answers.get(sql) ?? this.#run(sql);
    const forget = (): void => void this.#answers.delete(sql);
    forget();
    this.#answers.set(sql, answer);
    answer.then((rows) => rows.length > MAX_REMEMBERED_ROWS && forget(), forget);
    if (this.#answers.size > MAX_REMEMBERED) this.#answers.delete(this.#answers.keys().next().value!);
    return answer;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const connection of this.#running) connection.interrupt();
    await Promise.allSettled(this.#answers.values());
    (await this.#database)?.close();
  }

  async #load(): Promise<LakeState | undefined> {
    const lake = (await hasFolder(eventsDir(this.dir))) && (await findLake(this.dir, this.pipeline));
    if (!lake) return undefined;
    this.pipeline = lake.pipeline;
    return { ...lake, files: await listDataFiles(lake.events), rollupOf: (view) => this.#rollupOf(lake, view) };
  }

  async #rollupOf(lake: Lake, view: WindowView): Promise<Coverage> {
    const key = `${lake.events.metadata['table-uuid']} ${lake.events.version} ${view.name}`;
    const known = this.#rollups.get(key);
    if (known?.view === view) return known;
    const coverage = await coverageOf(lake, view);
    this.#rollups.set(key, coverage);
    return coverage;
  }

  #run(sql: string, parameters?: string[]): Promise<Row[]> {
    return this.#turns(async () => {
      if (this.#isClosed) throw new Problem(503, 'The server is stopping.');
      const connection = await (await (this.#database ??= Database.open('UTC', SETTINGS))).instance.connect();
      const timer = setTimeout(() => connection.interrupt(), TIMEOUT_MS);
      this.#running.add(connection);
      try {
        // The pipeline's own expressions may depend on the zone.
        await connection.run(`SET TimeZone = ${literal(this.pipeline.timezone)}`);
        return (
          await withScansFetched(sql, (local) => connection.runAndReadAll(local, parameters))
        ).getRowObjectsJS() as Row[];
      } finally {
        clearTimeout(timer);
        this.#running.delete(connection);
        connection.closeSync();
      }
    });
  }
}
