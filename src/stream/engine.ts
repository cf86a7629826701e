import type { Database } from '../base/duckdb.js';
import type { Log } from '../base/log.js';
import { together } from '../base/together.js';
import { openWorkspace, type Workspace } from '../base/workspace.js';
import type { Batch, Positions } from '../formats/batch.js';
import { TURNS } from '../formats/spool/spooler.js';
import { listDataFiles, type DataFile } from '../lake/iceberg/files.js';
import { tableColumns } from '../lake/iceberg/table.js';
import { newestEventMs } from '../lake/lake.js';
import { closedBeforeMs, readCheckpoint, type Checkpoint } from '../lake/properties.js';
import { fetchScans } from '../lake/s3/scans.js';
import type { LakeWriter } from '../lake/writer.js';
import { Dedupe } from './dedupe.js';
import type { Destination, Follower, Round } from './follower.js';
import { historyOf } from './history.js';
import { Inbox, type Parcel } from './inbox.js';
import { Publisher } from './publisher.js';
import { Staging } from './staging.js';
import { Tally } from './tally.js';

/**
 * The steps of the job. It keeps no time: the loop decides when each runs. They run in the order of their calls, one at
 * a time. `ingest` may be called while others still run, but none may be called during it.
 */
export class Engine {
  /** More input is waiting, so throughput matters more than delay. */
  hasBacklog = false;
  /** No input is coming, so the sinks may have all of the job's time. */
  isQuiet = false;
  lastCommitMs?: number;
  readonly checkpoint: Checkpoint;
  readonly tally: Tally;
  readonly inbox: Inbox;
  readonly staging: Staging;
  #publisher!: Publisher;
  readonly #dedupe?: Dedupe;
  #committedCheckpoint: string;
  #foldedBatch = 0;
  #publishedParcels = 0;
  #flushedRejects = 0;
  #acknowledgements: (() => void)[] = [];
  /** The last step that was called for. Once one has failed, every later one does. */
  #lastStep: Promise<unknown> = Promise.resolve();
  /** The work on the last few parcels. The next is written over the oldest. */
  #unpacking = Array.from({ length: TURNS }, () => Promise.resolve());

  private constructor(
    private readonly writer: LakeWriter,
    private readonly workspace: Workspace,
    newestStoredMs: number,
  ) {
    const { pipeline, events } = writer.lake;
    const { db } = workspace;
    this.checkpoint = readCheckpoint(events);
    this.#committedCheckpoint = JSON.stringify(this.checkpoint);
    this.tally = new Tally(db, pipeline, newestStoredMs);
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
      this.#dedupe = new Dedupe(db, pipeline, historyOf(writer, this.staging), newestStoredMs + 1);
  }

  static async open(writer: LakeWriter, destinations: Destination[], log: Log): Promise<Engine> {
    const { pipeline, events } = writer.lake;
    const newestStoredMs = newestEventMs(await listDataFiles(events));
    const workspace = await openWorkspace(pipeline.timezone, {
      keepsOrder: false,
      spareCores: 1,
      fetchFiles: fetchScans,
    });
    const engine = new Engine(writer, workspace, newestStoredMs);
    try {
      await engine.staging.clear();
      const history = historyOf(writer, engine.staging);
      const loadShare = (): number => (engine.isQuiet ? 1 : engine.hasBacklog ? 0.03 : 0.25);
      const parts = { db: engine.workspace.db, pipeline, history, events, newestStoredMs, loadShare, log };
      engine.#publisher = await Publisher.open({ ...parts, marks: engine.checkpoint.marks }, destinations);
      return engine;
    } catch (error) {
      await engine.close();
      throw error;
    }
  }

  get followers(): Follower[] {
    return this.#publisher.followers;
  }

  /** The followers that still have something to send. */
  get behind(): Follower[] {
    const round = this.#round();
    const hasUnfolded = !this.inbox.isEmpty || this.#foldedBatch < this.inbox.sent;
    return this.followers.filter((follower) => hasUnfolded || !follower.isCaughtUp(round));
  }

  get isAwaited(): boolean {
    return this.#acknowledgements.length > 0;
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

  publish(): Promise<void> {
    // A full parcel is the cheapest to store, so while they come the next is left to fill.
    if (!this.hasBacklog || this.inbox.sent === this.#publishedParcels) this.inbox.send();
    this.#publishedParcels = this.inbox.sent;
    return this.#inTurn(async () => {
      this.writer.checkWriter();
      await this.#fold();
      await this.#publisher.publish(this.#round());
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
      const { hasUncommitted, clock } = this.writer;
      const isNeeded = hasUncommitted || retried.length > 0 || text !== this.#committedCheckpoint || clock.isRunningOut;
      if (isNeeded) {
        await this.writer.commit(this.workspace.db, checkpoint, retried);
        this.#committedCheckpoint = text;
        this.#publisher.committed();
        this.lastCommitMs = Date.now();
      }
      for (const acknowledge of acknowledgements) acknowledge();
      return isNeeded ? positions : undefined;
    });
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
    const duplicates = (await this.#dedupe?.removeFrom(staging.batch)) ?? 0;
    await tally.add(staging.decodedSql(`_batch = ${staging.batch}`), parcel.faults);
    tally.messages += parcel.rows;
    tally.fast += fast;
    tally.duplicates += duplicates;
    this.checkpoint.duplicates += duplicates;
    if (staging.hasSpools) await this.#storeSpools();
    if (staging.isFull) await this.#flush();
  }

  async #fold(): Promise<void> {
    const { batch, hasSpools, isFull } = this.staging;
    if (this.#foldedBatch === batch) return;
    const events = this.staging.acceptedSql(`_batch > ${this.#foldedBatch}`);
    await this.#publisher.fold({ events, batch, isBacklog: hasSpools || isFull }, this.tally.nowMs);
    this.#foldedBatch = batch;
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

  #round(): Round {
    const { events } = this.writer.lake;
    return { events, nowMs: this.tally.nowMs, closedBeforeMs: closedBeforeMs(events) ?? -Infinity };
  }
}
