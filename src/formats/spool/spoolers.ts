import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import type { Workspace } from '../../base/workspace.js';
import type { Pipeline } from '../../pipeline/model.js';
import { zoneShifts, type ZoneShifts } from '../scan/zone-shifts.js';
import type { Slice } from './slice.js';
import type { Lasting } from './spool.js';
import { Spooler, type Share, type SpoolerSettings, type Spooling } from './spooler.js';
import { SpoolerThread } from './thread.js';

/** A smaller backlog is scanned sooner here than on another thread. */
const BYTES_WORTH_A_THREAD = 512 * 1024;
/** More than these would wait for the thread that reads the source. */
const MAX_THREADS = 3;
/** Enough slices to keep a thread busy while the job is at something else. */
const MAX_QUEUED = 8;
/** A share of fewer than this part of a full parcel would make a small file. */
const LASTING_PART = 1 / 8;

/** Deals slices out: to other threads under a backlog, and otherwise to a spooler on this one. */
export class Spoolers {
  readonly #threads: SpoolerThread[] = [];
  readonly #maxThreads: number;
  readonly #zoneShifts: ZoneShifts;
  #here?: Spooler;
  #backlogBytes = 0;
  readonly #running = new Set<Promise<void>>();
  /** What each holds of the parcel that is being filled. */
  #loads = new Map<Spooling, { rows: number; bytes: number }>();

  constructor(
    private readonly workspace: Workspace,
    private readonly pipeline: Pipeline,
    private readonly capacityRows: number,
  ) {
    const cores = Number(process.env.FLEETLAKE_THREADS) || availableParallelism();
    this.#maxThreads = Math.min(MAX_THREADS, Math.floor(cores / 2));
    this.#zoneShifts = zoneShifts(workspace.db, pipeline.timezone);
  }

  /** Of the texts and the unscanned messages in the parcel. It lags by the slices that are queued. */
  get bytes(): number {
    return [...this.#loads.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** The slice's memory is free again afterwards. If another thread fails on it, a later call does. */
  async add(slice: Slice, isBacklog: boolean): Promise<void> {
    this.#backlogBytes = isBacklog ? this.#backlogBytes + slice.messages.values.length : 0;
    // One that has begun on the parcel goes on with it, so that the end of a backlog makes no small share.
    const isWorthIt =
      this.#backlogBytes >= BYTES_WORTH_A_THREAD || this.#threads.some((thread) => this.#loads.has(thread));
    const thread = isWorthIt && this.#maxThreads > 0 ? await this.#freeThread() : undefined;
    const spooler = thread ?? (this.#here ??= new Spooler(this.#settings('here'), this.#zoneShifts));
    const load = this.#loads.get(spooler) ?? { rows: 0, bytes: 0 };
    this.#loads.set(spooler, load);
    load.rows += slice.messages.count;
    const running: Promise<void> = spooler.add(slice).then((bytes) => {
      load.bytes = bytes;
      this.#running.delete(running);
    });
    this.#running.add(running);
    if (thread) running.catch(() => {});
    else await running;
  }

  /** Ends the parcel. With the lake's field `ids`, large shares are made fit for it. */
  finish(ids?: Lasting['ids']): Promise<Share[]> {
    const loads = [...this.#loads];
    this.#loads = new Map();
    return Promise.all(
      loads.map(([spooler, { rows }]) => spooler.finish(rows >= LASTING_PART * this.capacityRows ? ids : undefined)),
    );
  }

  /** False if it has all that it may have. */
  startThread(): boolean {
    const { length } = this.#threads;
    if (length === this.#maxThreads) return false;
    this.#threads.push(new SpoolerThread(this.#settings(`${length}`), this.#zoneShifts));
    return true;
  }

  async close(): Promise<void> {
    await Promise.all(this.#threads.map((thread) => thread.close()));
  }

  /** The first that has room, so that a later one starts only if the earlier ones cannot keep up. */
  async #freeThread(): Promise<SpoolerThread> {
    for (;;) {
      const free = this.#threads.find(({ queued }) => queued < MAX_QUEUED);
      if (free) return free;
      if (!this.startThread()) await Promise.race(this.#running);
    }
  }

  #settings(name: string): SpoolerSettings {
    return { pipeline: this.pipeline, capacityRows: this.capacityRows, pathStart: join(this.workspace.dir, name) };
  }
}
