import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { listDataFiles, type DataFile } from '../lake/iceberg/files.js';
import type { Table } from '../lake/iceberg/table.js';
import type { MarkStore, Sink } from '../live/sink.js';
import type { TimeRange } from '../pipeline/types.js';

/** A sink holds what the lake held at commit `sequence`, except perhaps for windows that start in `unsure`. */
export interface Mark {
  /** Which lake and which definition. A mark with another counts as none. */
  of: string;
  sequence: number;
  unsure: TimeRange[];
}

export async function filesAfter(events: Table, mark: Mark | undefined): Promise<DataFile[]> {
  return (await listDataFiles(events)).filter(({ sequence }) => sequence > (mark?.sequence ?? 0));
}

const NO_MARK = '{}';
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 5000;

/**
 * Talks to one sink in the background, one thing at a time, so that a slow or absent sink never holds up the lake.
 * Nothing is queued: after a failure the sink is attached anew, and its mark says what it has missed.
 */
export class Delivery {
  /** Why the last attempt failed, until one succeeds. */
  error?: Error;
  /** Off while the job starts, when a failure may be its reason to stop. */
  warnsOfFailure = false;
  hasEverAttached = false;
  lastWriteMs = 0;
  /** Rises with each success. */
  successes = 0;
  #state: 'detached' | 'busy' | 'ready' = 'detached';
  #running: Promise<void> = Promise.resolve();
  #hasWarned = false;
  #retryAt = 0;
  #retryMs = FIRST_RETRY_MS;
  #savedMark?: string;
  #startsAfresh = false;

  constructor(
    readonly sink: Sink,
    private readonly marks: MarkStore,
    private readonly identity: string,
    private readonly log: Log,
  ) {}

  get isReady(): boolean {
    return this.#state === 'ready';
  }

  /** Makes the first attachment fill the sink from the start, whatever its mark says. */
  distrustMark(): void {
    this.#startsAfresh = true;
  }

  /** If the sink is detached and due another try: opens it, and hands its mark to `resume`. */
  attach(resume: (mark: Mark | undefined) => Promise<void> | void): void {
    if (this.#state !== 'detached' || performance.now() < this.#retryAt) return;
    this.#start(async () => {
      await this.sink.open();
      this.#savedMark = await this.marks.load();
      const mark = JSON.parse(this.#savedMark ?? NO_MARK) as Mark;
      const isValid = mark.of === this.identity && !this.#startsAfresh;
      // The sink is about to be emptied. After a crash then, the old mark must not vouch for it.
      if (!isValid && this.#savedMark !== undefined) await this.marks.save((this.#savedMark = NO_MARK));
      this.#startsAfresh = false;
      await resume(isValid ? mark : undefined);
      this.hasEverAttached = true;
    });
  }

  /** Starts `work` on a sink that is ready. */
  send(work: () => Promise<void>): void {
    this.#start(async () => {
      const startedAt = performance.now();
      await work();
      this.lastWriteMs = performance.now() - startedAt;
      this.successes += 1;
      if (this.#hasWarned) this.log.info({ sink: this.sink.name }, `${this.sink.name} is being written again.`);
      [this.error, this.#hasWarned, this.#retryMs] = [undefined, false, FIRST_RETRY_MS];
    });
  }

  isSaved(mark: Omit<Mark, 'of'>): boolean {
    return this.#text(mark) === this.#savedMark;
  }

  async save(mark: Omit<Mark, 'of'>): Promise<void> {
    if (this.isSaved(mark)) return;
    await this.marks.save(this.#text(mark));
    this.#savedMark = this.#text(mark);
  }

  /** Resolves when the work in hand has ended, well or badly. */
  settled(): Promise<void> {
    return this.#running;
  }

  #text({ sequence, unsure }: Omit<Mark, 'of'>): string {
    return JSON.stringify({ of: this.identity, sequence, unsure });
  }

  #start(work: () => Promise<void>): void {
    this.#state = 'busy';
    this.#running = work().then(
      () => void (this.#state = 'ready'),
      (error: unknown) => {
        if (this.warnsOfFailure && !this.#hasWarned) {
          this.#hasWarned = true;
          this.log.warn(
            { sink: this.sink.name },
            `${messageOf(error)} The lake goes on, and ${this.sink.name} will catch up.`,
          );
        }
        this.error = error instanceof Error ? error : new Error(String(error));
        this.#state = 'detached';
        this.#retryAt = performance.now() + this.#retryMs;
        this.#retryMs = Math.min(2 * this.#retryMs, LAST_RETRY_MS);
      },
    );
  }
}
