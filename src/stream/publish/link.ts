import { FleetlakeError, messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { parseMark, type Mark, type StoredMark } from '../../live/mark.js';
import type { Sink } from '../../live/sink.js';

const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 5000;
const CHECK_EVERY_MS = 5000;

/**
 * Talks to one sink in the background, one thing at a time, so that a slow or absent sink never holds up the lake.
 * Nothing is queued: after a failure the sink is attached anew, and its mark says what it has.
 */
export class SinkLink {
  /** Why the last attempt failed, until one succeeds. */
  error?: Error;
  /** Off while the job starts, when a failure may be its reason to stop. */
  warnsOfFailure = false;
  hasEverAttached = false;
  lastWriteMs = 0;
  /** Rises with each write that succeeds, and during a long one. */
  headway = 0;
  #state: 'detached' | 'busy' | 'ready' = 'detached';
  #running: Promise<void> = Promise.resolve();
  #warnedOf?: Error;
  #retryAt = 0;
  #retryMs = FIRST_RETRY_MS;
  #checkedAt = 0;
  #target?: string;
  #savedMark?: string;
  /** The last two that this job tried to save. The sink has one of them, unless someone else has changed it. */
  #ownMarks: string[] = [];
  #startsAfresh = false;

  constructor(
    readonly sink: Sink,
    private readonly identity: Required<Pick<StoredMark, 'of' | 'lake'>>,
    private readonly log: Log,
  ) {}

  get isReady(): boolean {
    return this.#state === 'ready';
  }

  /** Makes the first attachment fill the sink from the start, whatever its mark says. */
  distrustMark(): void {
    this.#startsAfresh = true;
  }

  /** If the sink is detached and due another try: opens it, and hands `resume` its mark, or `own` for one of this job's. */
  attach(resume: (mark: Mark | 'own' | undefined) => Promise<void>): void {
    if (this.#state !== 'detached' || performance.now() < this.#retryAt) return;
    this.#start(async () => {
      await this.sink.open();
      [this.#target, this.#savedMark] = await Promise.all([this.sink.identify(), this.sink.marks.load()]);
      this.#checkedAt = performance.now();
      const mark = this.#startsAfresh ? undefined : this.#ourMark(this.#savedMark);
      // A mark with no target is older than the record of sent keys, which only a sink that drops ranges can do without.
      const isOfTarget = mark?.target === this.#target || (mark?.target === undefined && this.sink.dropsRanges);
      await resume(!mark || !isOfTarget ? undefined : this.#ownMarks.includes(this.#savedMark!) ? 'own' : mark);
      [this.#startsAfresh, this.hasEverAttached] = [false, true];
    });
  }

  /** Starts `write` on a sink that is ready. `undo` is called if it fails or is not made. */
  send(write: () => Promise<void>, undo: () => void): void {
    this.#start(async () => {
      const startedAt = performance.now();
      try {
        if (this.#isCheckDue) await this.#check();
        await write();
      } catch (error) {
        undo();
        throw error;
      }
      this.lastWriteMs = performance.now() - startedAt;
      this.headway += 1;
      this.#recover();
    });
  }

  /** For a sink that is ready and has nothing to be sent. */
  idle(): void {
    if (this.error || this.#isCheckDue) this.#start(() => this.#check().then(() => this.#recover()));
  }

  isSaved(mark: Mark): boolean {
    return this.#text(mark) === this.#savedMark;
  }

  async save(mark: Mark): Promise<void> {
    const text = this.#text(mark);
    if (text === this.#savedMark) return;
    this.#ownMarks = [...this.#ownMarks.filter((own) => own === this.#savedMark), text];
    await this.sink.marks.save(text);
    this.#savedMark = text;
  }

  /** Resolves when the work in hand has ended, well or badly. */
  settled(): Promise<void> {
    return this.#running;
  }

  get #isCheckDue(): boolean {
    return performance.now() - this.#checkedAt > CHECK_EVERY_MS;
  }

  /** Throws unless the sink still is the one that was filled. */
  async #check(): Promise<void> {
    const [target, text] = await Promise.all([this.sink.identify(), this.sink.marks.load()]);
    this.#checkedAt = performance.now();
    if (text !== this.#savedMark && text?.includes('"of"') && !this.#ourMark(text)) {
      this.#retryAt = Infinity;
      const cause = `The job of another lake or pipeline has replaced the mark of ${this.sink.name}.`;
      throw new FleetlakeError('output', `${cause} This job writes there no more, until it is started again.`);
    }
    if (target !== this.#target || text !== this.#savedMark) {
      throw new FleetlakeError('output', `${this.sink.name} was deleted, emptied or restored.`, { retryable: true });
    }
  }

  #ourMark(text: string | undefined): StoredMark | undefined {
    return parseMark(text, this.identity.of, this.identity.lake);
  }

  #text(mark: Mark): string {
    return JSON.stringify({ ...this.identity, target: this.#target, ...mark } satisfies StoredMark);
  }

  #recover(): void {
    if (this.#warnedOf) this.log.info({ sink: this.sink.name }, `${this.sink.name} is being written again.`);
    [this.error, this.#warnedOf, this.#retryMs] = [undefined, undefined, FIRST_RETRY_MS];
  }

  #start(work: () => Promise<void>): void {
    this.#state = 'busy';
    this.#running = work().then(
      () => void (this.#state = 'ready'),
      (error: unknown) => {
        this.error = error instanceof Error ? error : new Error(String(error));
        this.#warn(this.error);
        this.#state = 'detached';
        this.#retryAt = Math.max(this.#retryAt, performance.now() + this.#retryMs);
        this.#retryMs = Math.min(2 * this.#retryMs, LAST_RETRY_MS);
      },
    );
  }

  /** Once for each outage, and again if it turns out to need someone's help. */
  #warn(error: Error): void {
    const isNews = !this.#warnedOf || (needsHelp(error) && !needsHelp(this.#warnedOf));
    if (!this.warnsOfFailure || !isNews) return;
    this.#warnedOf = error;
    const outlook = needsHelp(error) ? 'The lake goes on.' : `The lake goes on, and ${this.sink.name} will catch up.`;
    this.log.warn({ sink: this.sink.name }, `${messageOf(error)} ${outlook}`);
  }
}

export const needsHelp = (error: Error): boolean => error instanceof FleetlakeError && !error.retryable;
