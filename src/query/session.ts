import type { Database } from '../base/duckdb.js';
import { literal } from '../base/quote.js';
import { openWorkspace } from '../base/workspace.js';
import { blameLake } from '../lake/blame.js';
import type { Snapshot } from '../lake/iceberg/metadata.js';
import { openLake, type Lake } from '../lake/lake.js';
import { fetchScans } from '../lake/s3/scans.js';
import { planWithoutStatistics } from './plan.js';
import { PlannedNames } from './planned-names.js';
import { askDuckDB } from './result.js';
import { defineSnapshots, findSnapshot } from './snapshots.js';
import { endsTransaction, isQuery, startsTransaction } from './statements.js';

/** A DuckDB that has the lake's SQL names. It only reads the lake, and takes no lock. */
export class Session {
  #names!: PlannedNames;
  /** Whether the names have been filled with all the files on disk. */
  #showsAll = false;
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

  /** Statements that give any DuckDB the same time zone and names. */
  get definitions(): string[] {
    return [`SET TimeZone = ${literal(this.timezone)}`, ...this.#names.standalone];
  }

  /** Moves on to the newest snapshot, unless one was asked for. */
  async refresh(): Promise<void> {
    if (this.snapshot) return;
    this.lake = await openLake(this.lake.dir, this.lake.pipeline);
    await this.#define();
  }

  /** Call before each of the user's statements. It picks the files that the statement needs, and fetches those on S3. */
  async prepareFor(statement: string, signal?: AbortSignal): Promise<void> {
    const [names, { connection }, wasInTransaction] = [this.#names, this.db, this.#isInTransaction];
    this.#isInTransaction = startsTransaction(statement) || (wasInTransaction && !endsTransaction(statement));
    // A transaction may be one that only reads, and cannot change a view.
    if (!names.needsPlan || endsTransaction(statement) || (wasInTransaction && this.#showsAll)) return;
    const run = (statements: string[]): Promise<unknown> =>
      askDuckDB(connection, () => connection.run(statements.join(';\n')), signal);
    const plan = async (): Promise<string | undefined> => {
      await run(names.emptying());
      await this.#releaseFiles?.();
      // On disk, a query whose planning fails is run over all the files, for its own error.
      const planning = (): Promise<string | undefined> =>
        planWithoutStatistics(connection, statement).catch((error: unknown) => {
          if (names.isOnS3) throw error;
          return undefined;
        });
      return askDuckDB(connection, planning, signal);
    };
    // A plan that fails would end a transaction, and only files on S3 are worth that.
    const isPlanned = names.isOnS3 || (isQuery(statement) && !this.#isInTransaction);
    const { statements, release } = await names.fill(isPlanned ? await plan() : undefined, signal);
    this.#releaseFiles = release;
    await run(statements);
    this.#showsAll = !isPlanned;
  }

  async #define(): Promise<void> {
    [this.#names, this.#showsAll] = [await PlannedNames.of(this.lake, this.snapshot), false];
    await this.db.run([...this.#names.definitions, defineSnapshots(this.lake)].join(';\n'));
  }
}
