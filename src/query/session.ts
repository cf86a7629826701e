import type { Database } from '../base/duckdb.js';
import { literal } from '../base/quote.js';
import { openWorkspace } from '../base/workspace.js';
import { isOnS3 } from '../lake/address.js';
import { blameLake } from '../lake/blame.js';
import { listDataFiles } from '../lake/iceberg/files.js';
import type { Snapshot } from '../lake/iceberg/metadata.js';
import { openLake, type Lake } from '../lake/lake.js';
import { fetchScans, replaceScans, scanAt } from '../lake/s3/scans.js';
import { defineViews } from '../lake/views.js';
import { EventPruning } from './event-pruning.js';
import { planWithoutStatistics } from './plan.js';
import { askDuckDB } from './result.js';
import { S3Names } from './s3-names.js';
import { defineSnapshots, findSnapshot } from './snapshots.js';
import { endsTransaction, startsTransaction } from './statements.js';

/** A DuckDB that has the lake's SQL names. It only reads the lake, and takes no lock. */
export class Session {
  /** Statements that give any DuckDB the same time zone and names. */
  definitions: string[] = [];
  #s3Names?: S3Names;
  #pruning?: EventPruning;
  #isInTransaction = false;
  #releaseFiles?: () => Promise<void>;

  private constructor(
    readonly db: Database,
    /** It is removed with the session. */
    readonly scratchDir: string,
    private lake: Lake,
    private readonly snapshot: Snapshot | undefined,
  ) {}

  /** Lends `work` a session on the newest snapshot, or on the one that `asOf` names by its id or a time. */
  static async with<T>(dir: string, asOf: string | undefined, work: (session: Session) => Promise<T>): Promise<T> {
    const lake = await openLake(dir);
    const workspace = await openWorkspace(lake.pipeline.timezone, { fetchFiles: fetchScans });
    try {
      const { db, dir: scratchDir } = workspace;
      // At a prompt, each file's footer is read once.
      await db.run('SET parquet_metadata_cache = true');
      const snapshot = asOf === undefined ? undefined : await findSnapshot(lake, asOf, db);
      const session = new Session(db, scratchDir, lake, snapshot);
      await session.#define();
      return await work(session)
        .catch((error: unknown) => blameLake(session.lake, error))
        .finally(() => session.#releaseFiles?.());
    } finally {
      await workspace.close();
    }
  }

  get timezone(): string {
    return this.lake.pipeline.timezone;
  }

  /** Moves on to the newest snapshot, unless one was asked for. */
  async refresh(): Promise<void> {
    if (this.snapshot) return;
    this.lake = await openLake(this.lake.dir, this.lake.pipeline);
    await this.#define();
  }

  /** Call before each of the user's statements. It picks the files that the statement needs, and fetches those on S3. */
  async prepareFor(statement: string, signal?: AbortSignal): Promise<void> {
    const [names, pruning, { connection }] = [this.#s3Names, this.#pruning, this.db];
    this.#isInTransaction = startsTransaction(statement) || (this.#isInTransaction && !endsTransaction(statement));
    if (endsTransaction(statement)) return;
    if (pruning)
      await askDuckDB(connection, () => pruning.prepareFor(connection, statement, this.#isInTransaction), signal);
    if (!names) return;
    const run = (statements: string[]): Promise<unknown> =>
      askDuckDB(connection, () => connection.run(['SELECT 1', ...statements].join(';\n')), signal);
    await run(names.emptying());
    await this.#releaseFiles?.();
    const plan = await askDuckDB(connection, () => planWithoutStatistics(connection, statement), signal);
    const { filling, release } = await names.fetch(plan, signal);
    this.#releaseFiles = release;
    await run(filling);
  }

  async #define(): Promise<void> {
    const views = await defineViews(this.lake, { snapshot: this.snapshot });
    const files = await listDataFiles(this.lake.events, this.snapshot?.['snapshot-id']);
    this.#s3Names = isOnS3(this.lake.dir) ? new S3Names(views) : undefined;
    this.#pruning = !this.#s3Names && files.length > 0 ? new EventPruning(this.lake.events, files) : undefined;
    const names = this.#pruning ? [...this.#pruning.definitions, ...views.slice(1)] : this.#s3Names?.definitions;
    await this.db.run([...(names ?? views), defineSnapshots(this.lake)].join(';\n'));
    const inPlace = views.map((sql) => replaceScans(sql, (scan) => scanAt(scan, (path) => path)));
    this.definitions = [`SET TimeZone = ${literal(this.timezone)}`, ...inPlace];
  }
}
