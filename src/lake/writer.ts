import { mkdir } from 'node:fs/promises';
import type { Database } from '../base/duckdb.js';
import { FleetlakeError, messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { eventColumns, REJECTED_COLUMNS } from '../pipeline/columns.js';
import type { Pipeline } from '../pipeline/model.js';
import { mergeRanges } from '../pipeline/ranges.js';
import { isOnS3, join, lakeAddress } from './address.js';
import { blameLake } from './blame.js';
import { boundsOf, changeSince, type Change } from './changes.js';
import { planEvolution } from './evolve.js';
import { commit, type TableUpdate } from './iceberg/commit.js';
import { listDataFiles, type DataFile } from './iceberg/files.js';
import { copyParquet, type ReadyFile } from './iceberg/parquet.js';
import { startingRemovalLog } from './iceberg/removals.js';
import { tableFields } from './iceberg/schema.js';
import { sequenceOf } from './iceberg/sequence.js';
import { createTable, loadTable, type Table } from './iceberg/table.js';
import { writeDataFiles } from './iceberg/write.js';
import { eventsDir, openLake, rejectedDir, requireTable, type Lake } from './lake.js';
import { diverted } from './late-for-retention.js';
import { awaitLease, currentHolder, Lease, type Holder } from './lease.js';
import { reopening } from './maintenance/retention.js';
import { closedBeforeMs, FORMAT_VERSION, PROPERTY, type Checkpoint } from './properties.js';
import { recordRejects, settleRejects } from './rejects.js';
import { WriteClock } from './write-clock.js';

export const writerLeasePath = (dir: string): string => join(dir, 'writer.json');

export interface WriterOptions {
  /** Wait for a job that is running to end, instead of refusing. */
  standby: boolean;
  log: Log;
  signal?: AbortSignal;
  /** May refuse the lake by throwing. It is asked before any wait, and again just before the lake is taken. */
  admit?: (lake: Lake, hasStoodBy: boolean) => Promise<void>;
}

/** The one job that may append to a lake. Files that it writes stay invisible until `commit`. */
export class LakeWriter {
  readonly clock = new WriteClock();
  #events: DataFile[] = [];
  #rejects: DataFile[] = [];
  #isFenced = false;
  /** What others changed up to the commit `#toldSequence`, and `takeNews` has yet to tell. */
  #news: Change = { added: [], removed: [] };
  #toldSequence?: number;

  private constructor(
    public lake: Lake,
    private readonly lease: Lease,
  ) {}

  static async open(dir: string, pipeline: Pipeline, options: WriterOptions): Promise<LakeWriter> {
    const { log, admit } = options;
    await createLake(dir, pipeline);
    // Refused now, and not after a standby's long wait.
    const before = await openLake(dir, pipeline);
    await planEvolution(before, pipeline);
    await admit?.(before, false);
    const hasStoodBy = await awaitTurn(dir, pipeline, options);

    const lake = await openLake(dir, pipeline);
    await admit?.(lake, hasStoodBy);
    const { addColumns, notes } = await planEvolution(lake, pipeline);
    const writer = new LakeWriter({ ...lake, pipeline }, new Lease(writerLeasePath(dir)));
    // From this commit on, any earlier writer is refused.
    const properties = { [PROPERTY.writer]: writer.lease.id, [PROPERTY.pipeline]: pipeline.text };
    await writer.#commit(async (current) => ({
      addColumns,
      properties: { ...properties, ...startingRemovalLog(current), ...(await reopening(current, pipeline)) },
    }));
    await writer.lease.hold(
      async () => (await writer.#refresh()).metadata.properties[PROPERTY.writer] === writer.lease.id,
    );
    for (const note of notes) log.warn({}, note);
    return writer;
  }

  get uncommittedEvents(): DataFile[] {
    return this.#events;
  }

  get hasUncommitted(): boolean {
    return this.#events.length + this.#rejects.length > 0;
  }

  /** By name. */
  get eventFieldIds(): Record<string, number> {
    return Object.fromEntries(tableFields(this.lake.events).map(({ name, id }) => [name, id]));
  }

  /** Throws once another job has taken over. */
  checkWriter(events: Table = this.lake.events): void {
    this.#isFenced ||= events.metadata.properties[PROPERTY.writer] !== this.lease.id;
    if (this.#isFenced) {
      throw new FleetlakeError(
        'fenced',
        `Another job has taken over ${this.lake.dir}, so this one stops. Nothing is lost.`,
      );
    }
  }

  /** Throws the root of a failure. A job that was replaced may first trip over its files, which are orphans by then. */
  async blame(error: unknown): Promise<never> {
    this.checkWriter(await this.#refresh().catch(() => this.lake.events));
    return blameLake(this.lake, error);
  }

  /** Every event file: the committed ones, and ours that are not yet. Not to be called during a commit. */
  async eventFiles(): Promise<DataFile[]> {
    const events = await this.#refresh();
    this.checkWriter(events);
    return [...(await listDataFiles(events)), ...this.#events];
  }

  /**
   * The newest version that this job has seen, and how its events differ from those of the last call's version and our
   * own since. Not to be called during a commit.
   */
  async takeNews(): Promise<{ events: Table; change: Change }> {
    const { events } = this.lake;
    const change = await this.#newsAt(events);
    [this.#news, this.#toldSequence] = [{ added: [], removed: [] }, sequenceOf(events)];
    return { events, change };
  }

  async writeEvents(db: Database, sql: string): Promise<void> {
    this.#events.push(...(await writeDataFiles(db, this.lake.events, sql)));
  }

  async copyEvents(files: ReadyFile[]): Promise<void> {
    for (const file of files) this.#events.push(await copyParquet(this.lake.events, file));
  }

  async writeRejects(db: Database, sql: string): Promise<void> {
    this.#rejects.push(...(await writeDataFiles(db, this.lake.rejected, sql)));
  }

  /** Makes the written files and `checkpoint` real together. `retried` are files of rejects that were read again. */
  async commit(db: Database, checkpoint: Checkpoint, retried: DataFile[] = []): Promise<void> {
    await this.#commit(async (current) => {
      this.checkWriter(current);
      const late = await diverted(db, this.lake, this.#events, closedBeforeMs(current));
      if (late.rejects.length > 0)
        this.#news.removed.push(...boundsOf(this.#events.filter((file) => !late.events.includes(file))));
      [this.#events, this.#rejects] = [late.events, [...this.#rejects, ...late.rejects]];
      const rejects = recordRejects(this.lake.rejected, { append: this.#rejects, remove: retried });
      return { append: this.#events, properties: { [PROPERTY.checkpoint]: JSON.stringify(checkpoint), ...rejects } };
    });
    [this.#events, this.#rejects] = [[], []];
  }

  renewClock(): Promise<void> {
    return this.#commit((current) => (this.checkWriter(current), {}));
  }

  close(): Promise<void> {
    return this.lease.release();
  }

  async #commit(plan: (current: Table) => TableUpdate | Promise<TableUpdate>): Promise<void> {
    let [ceilingUs, news] = [0, this.#news];
    const events = await commit(this.lake.events, async (current) => {
      const change = await plan(current);
      news = await this.#newsAt(current);
      ceilingUs = this.clock.propose(Number(current.metadata.properties[PROPERTY.clockCeiling] ?? 0));
      return { ...change, properties: { ...change.properties, [PROPERTY.clockCeiling]: `${ceilingUs}` } };
    });
    this.clock.confirm(ceilingUs);
    [this.#news, this.#toldSequence] = [news, sequenceOf(events)];
    // A crash here leaves the rejects pending, for readers to see and for the next job to settle.
    const rejected = await settleRejects(events, this.lake.rejected);
    this.lake = { ...this.lake, rejected };
    this.#advance(events);
  }

  async #newsAt(events: Table): Promise<Change> {
    const { added, removed } = await changeSince(events, this.#toldSequence ?? sequenceOf(events));
    return { added: [...this.#news.added, ...added], removed: mergeRanges([...this.#news.removed, ...removed]) };
  }

  /** Sees what compaction, retention or another job has committed. */
  async #refresh(): Promise<Table> {
    this.#advance(await requireTable(this.lake.events.dir));
    return this.lake.events;
  }

  #advance(events: Table): void {
    // In a catalog, another engine can change a property and leave the version as it is.
    const isNewer = events.version > this.lake.events.version - (events.entry ? 1 : 0);
    if (isNewer) this.lake = { ...this.lake, events };
  }
}

/** Resolves when no other job writes to the lake, with whether one did. */
async function awaitTurn(dir: string, pipeline: Pipeline, { standby, log, signal }: WriterOptions): Promise<boolean> {
  let awaitedId: string | undefined;
  let comparing: Promise<void> | undefined;
  const comparePipelines = async ({ pid, host }: Holder): Promise<void> => {
    if ((await requireTable(eventsDir(dir))).metadata.properties[PROPERTY.pipeline] === pipeline.text) return;
    const news = `The job that is writing (process ${pid} on ${host}) runs another version of the pipeline.`;
    const advice =
      'This one has no effect until that job is stopped, and then replaces it. Stop the one that is out of date.';
    log.warn({ pid, host }, `${news} ${advice}`);
  };
  const onAlive = (holder: Holder): void => {
    const { id, pid, host } = holder;
    const who = `Another job (process ${pid} on ${host}) is writing to ${dir}.`;
    if (!standby) throw new FleetlakeError('lake', `${who} Stop it first: a lake has one writer.`);
    if (id === awaitedId) return;
    awaitedId = id;
    log.info({ pid, host }, `${who} Standing by to take over.`);
    // A lake that cannot be read now is no reason to stop standing by.
    comparing = comparePipelines(holder).catch(() => {});
  };
  // A holder that ends before its next beat was waited for too.
  const wasHeld = (await currentHolder(writerLeasePath(dir))) !== undefined;
  await awaitLease(writerLeasePath(dir), onAlive, signal).finally(() => comparing);
  return wasHeld || awaitedId !== undefined;
}

/** The events table is made last: a lake exists once it does. */
async function createLake(dir: string, pipeline: Pipeline): Promise<void> {
  if (!isOnS3(lakeAddress(dir))) await makeLakeFolder(dir);
  if (await loadTable(eventsDir(dir))) return;
  await createTable(rejectedDir(dir), {
    name: { namespace: pipeline.name, name: 'rejected' },
    columns: REJECTED_COLUMNS,
    partition: { column: 'rejected_at', transform: 'day' },
    properties: {},
  });
  await createTable(eventsDir(dir), {
    name: { namespace: pipeline.name, name: 'events' },
    columns: eventColumns(pipeline),
    partition: { column: 'event_time', transform: 'day' },
    properties: { [PROPERTY.format]: `${FORMAT_VERSION}`, [PROPERTY.pipeline]: pipeline.text },
  });
}

async function makeLakeFolder(dir: string): Promise<void> {
  await mkdir(dir, { recursive: true }).catch((cause: unknown) => {
    throw new FleetlakeError('lake', `Cannot make the lake folder: ${messageOf(cause)}. Choose another --lake.`, {
      cause,
    });
  });
}
