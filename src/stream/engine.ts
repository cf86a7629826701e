import type { Database } from '../base/duckdb.js';
import type { Log } from '../base/log.js';
import { together } from '../base/together.js';
import { openWorkspace, type Workspace } from '../base/workspace.js';
import type { Batch, Positions } from '../formats/batch.js';
import { TURNS } from '../formats/spool/spooler.js';
import { listDataFiles, type DataFile } from '../lake/iceberg/files.js';
import { tableColumns, type Table } from '../lake/iceberg/table.js';
import { newestEventMs } from '../lake/lake.js';
import { closedBeforeMs, readCheckpoint, type Checkpoint } from '../lake/properties.js';
import { fetchScans } from '../lake/s3/scans.js';
import type { LakeWriter } from '../lake/writer.js';
import { mergeRanges } from '../pipeline/ranges.js';
import { Dedupe } from './dedupe.js';
import { historyOf } from './history.js';
import { Inbox, type Parcel } from './inbox.js';
import { eventTimes } from './publish/arrears.js';
import type { Destination } from './publish/destinations.js';
import type { Feed } from './publish/feed.js';
import { Publisher } from './publish/publisher.js';
import { Staging } from './staging.js';
import { strayWarning } from './stray-time.js';
import { Tally } from './tally.js';
import type { Traffic } from './traffic.js';
import type { Round } from './views/cache.js';

/**
 * The steps of the job. It keeps no time: the loop decides when each runs. They run in the order of their calls, one at
 * a time. `ingest` may be called while others still run, but `publish` and `commit` may not be called during it.
 */
export class Engine {
  lastCommitMs?: number;
  readonly checkpoint: Checkpoint;
  readonly tally: Tally;
  readonly inbox: Inbox;
  readonly staging: Staging;
  #publisher!: Publisher;
  readonly #dedupe?: Dedupe;
  #committedCheckpoint: string;
  #foldedParcel = 0;
  #publishedParcel = 0;
  /** The clock at the last round of publishing. */
  #clockMs = Date.now();
  #flushedRejects = 0;
  #hasWarnedOfStray = false;
  #acknowledgements: (() => void)[] = [];
  /** The last step that was called for. Once one has failed, every later one does. */
  #lastStep: Promise<unknown> = Promise.resolve();
  /** The work on the last few parcels. The next is written over the oldest. */
  #unpacking = Array.from({ length: TURNS }, () => Promise.resolve());

  private constructor(
    private readonly writer: LakeWriter,
    private readonly workspace: Workspace,
    /** The version of the events that the caches and the feeds have taken into account. */
    private followed: { events: Table; files: DataFile[] },
    private readonly log: Log,
  ) {
    const { pipeline, events } = writer.lake;
    const [{ db }, newestMs] = [workspace, newestEventMs(followed.files)];
    this.checkpoint = readCheckpoint(events);
    this.#committedCheckpoint = JSON.stringify(this.checkpoint);
    this.tally = new Tally(db, pipeline, newestMs);
    this.inbox = new Inbox(workspace, pipeline, {
      room: () => this.#unpacking[0]!,
      receive: (parcel) => {
        this.#unpacking = [...this.#unpacking.slice(1), this.#inTurn(async () => this.#unpack(await parcel))];
      },
      // Derived fields and `dedupe` are DuckDB's work, so then it writes the files too.
      ids: () => (pipeline.derived.length + pipeline.dedupe.length === 0 ? writer.eventFieldIds : undefined),
    });
    this.staging = new Staging(db, pipeline);
    if (pipeline.dedupe.length > 0)
      this.#dedupe = new Dedupe(db, pipeline, historyOf(writer, this.staging), newestMs + 1);
  }

  static async open(writer: LakeWriter, destinations: Destination[], log: Log): Promise<Engine> {
    const { pipeline } = writer.lake;
    const { events } = await writer.takeNews();
    const files = await listDataFiles(events);
    const workspace = await openWorkspace(pipeline.timezone, {
      keepsOrder: false,
      spareCores: 1,
      fetchFiles: fetchScans,
    });
    const engine = new Engine(writer, workspace, { events, files }, log);
    try {
      await engine.staging.clear();
      const parts = {
        db: workspace.db,
        pipeline,
        history: historyOf(writer, engine.staging),
        newestMs: newestEventMs(files),
      };
      engine.#publisher = await Publisher.open(writer.lake, parts, destinations, engine.#round(), log);
      return engine;
    } catch (error) {
      await engine.close();
      throw error;
    }
  }

  get feeds(): Feed[] {
    return this.#publisher.feeds;
  }

  /** The feeds that still have something to send. */
  get behind(): Feed[] {
    const hasNews =
      !this.inbox.isEmpty || this.#foldedParcel < this.inbox.sent || this.writer.lake.events !== this.followed.events;
    return this.feeds.filter((feed) => hasNews || !feed.isCaughtUp(this.#round()));
  }

  get isAwaited(): boolean {
    return this.#acknowledgements.length > 0;
  }

  /** Few of the timestamps that the last commit reserved for live writes are left. */
  get needsClock(): boolean {
    return this.writer.clock.isRunningOut;
  }

  /** Messages wait in the inbox until they are needed, or fill it. The batch's memory is free again afterwards. */
  async ingest(batch: Batch): Promise<void> {
    this.staging.sample.look(batch);
    await this.inbox.add(batch, closedBeforeMs(this.writer.lake.events));
    Object.assign(this.checkpoint.positions, batch.positions);
    if (batch.acknowledge) this.#acknowledgements.push(batch.acknowledge);
    if (batch.columns) await this.settled();
  }

  /** Waits for the steps so far, and for what `ingest` has left running. */
  async settled(): Promise<void> {
    await this.#lastStep;
  }

  publish(traffic: Traffic = 'steady', clockMs = Date.now()): Promise<void> {
    // A full parcel is the cheapest to store, so while they come the next is left to fill.
    if (traffic !== 'backlog' || this.inbox.sent === this.#publishedParcel) this.inbox.send();
    this.#publishedParcel = this.inbox.sent;
    return this.#inTurn(async () => {
      this.#clockMs = clockMs;
      this.writer.checkWriter();
      await this.#fold();
      await this.#followLake();
      await this.#publisher.publish(this.#round(traffic));
    });
  }

  /** Makes everything ingested so far durable, and returns its positions. With nothing new it writes nothing. */
  commit(retried: DataFile[] = []): Promise<Positions | undefined> {
    const [positions, acknowledgements] = [
      structuredClone(this.checkpoint.positions),
      this.#acknowledgements.splice(0),
    ];
    this.inbox.send();
    return this.#inTurn(async () => {
      await this.#flush();
      const checkpoint = { ...this.checkpoint, positions };
      const text = JSON.stringify(checkpoint);
      const hasEvents = this.writer.uncommittedEvents.length > 0;
      const isNeeded =
        this.writer.hasUncommitted || retried.length > 0 || text !== this.#committedCheckpoint || this.needsClock;
      if (isNeeded) {
        await this.writer.commit(this.workspace.db, checkpoint, retried);
        [this.#committedCheckpoint, this.lastCommitMs] = [text, Date.now()];
        this.#publisher.committed();
      }
      for (const acknowledge of acknowledgements) acknowledge();
      await this.#followLake();
      if (hasEvents) await this.#warnOfStray();
      return isNeeded ? positions : undefined;
    });
  }

  /** Reserves new timestamps for live writes, from the clock's time on. It commits no event. */
  renewClock(): Promise<void> {
    return this.#inTurn(() => this.writer.renewClock());
  }

  /** What is not committed is dropped, as in a crash. */
  async close(): Promise<void> {
    await Promise.allSettled([this.#lastStep]);
    await this.inbox.close();
    await this.workspace.close();
  }

  #inTurn<T>(step: () => Promise<T>): Promise<T> {
    const done = this.#lastStep.then(step);
    (this.#lastStep = done).catch(() => {});
    return done;
  }

  async #unpack(parcel: Parcel): Promise<void> {
    const { staging, tally } = this;
    const fast = await staging.add(parcel, closedBeforeMs(this.writer.lake.events));
    const duplicates = (await this.#dedupe?.removeFrom(parcel.number)) ?? 0;
    await tally.add(staging.decodedSql(`_parcel = ${parcel.number}`), parcel.faults);
    tally.messages += parcel.rows;
    tally.fast += fast;
    tally.duplicates += duplicates;
    this.checkpoint.duplicates += duplicates;
    if (staging.hasSpools) await this.#storeSpools();
    if (staging.isFull) await this.#flush();
  }

  async #fold(): Promise<void> {
    const { parcel, hasSpools, isFull } = this.staging;
    if (this.#foldedParcel === parcel) return;
    const events = this.staging.acceptedSql(`_parcel > ${this.#foldedParcel}`);
    await this.#publisher.fold({ events, parcel, isBacklog: hasSpools || isFull, nowMs: this.#round().nowMs });
    this.#foldedParcel = parcel;
  }

  /** Takes in the newest version of the events. If others have changed their rows, what is in memory of those is dropped. */
  async #followLake(): Promise<void> {
    const [{ db }, { writer }] = [this.workspace, this];
    if (writer.lake.events === this.followed.events) return;
    const { events, change } = await writer.takeNews();
    this.followed = { events, files: await listDataFiles(events) };
    if (change.added.length + change.removed.length === 0) return;

    await this.#flush();
    const changed = mergeRanges([...change.removed, ...(await eventTimes(db, events, change.added))]);
    const newestMs = newestEventMs([...this.followed.files, ...writer.uncommittedEvents]);
    this.tally.newestMs = newestMs;
    await this.#dedupe?.forgetThrough(newestMs);
    await this.#publisher.follow(
      { changed, uncommitted: await eventTimes(db, events, writer.uncommittedEvents), newestMs },
      this.#round(),
    );
  }

  async #warnOfStray(): Promise<void> {
    if (this.#hasWarnedOfStray) return;
    const warning = await strayWarning(this.workspace.db, this.writer.lake, this.followed.files, this.tally.events);
    if (warning) this.log.warn({}, warning);
    this.#hasWarnedOfStray = warning !== undefined;
  }

  async #storeSpools(): Promise<void> {
    const { writer, staging } = this;
    const { files, rowsSql } = staging.spooled(tableColumns(writer.lake.events));
    await this.#foldBeside(async (db) => {
      await writer.copyEvents(files);
      if (rowsSql) await writer.writeEvents(db, rowsSql);
    });
    staging.releaseSpools();
  }

  async #flush(): Promise<void> {
    const { writer, staging, tally } = this;
    if (staging.isEmpty) return this.#fold();
    await this.#foldBeside(async (db) => {
      await writer.writeEvents(db, staging.eventRowsSql(tableColumns(writer.lake.events)));
      if (tally.rejected > this.#flushedRejects) await writer.writeRejects(db, staging.rejectedRowsSql());
      this.#flushedRejects = tally.rejected;
    });
    await staging.clear();
  }

  #foldBeside(write: (db: Database) => Promise<void>): Promise<void> {
    return together(this.workspace.db.beside(write), this.#fold());
  }

  #round(traffic: Traffic = 'steady'): Round {
    // In whole seconds, so that an event from a fast clock does not give the sinks work at every round.
    const nowMs = Math.min(this.tally.newestMs, 1000 * Math.ceil(this.#clockMs / 1000));
    return { ...this.followed, nowMs, traffic };
  }
}
