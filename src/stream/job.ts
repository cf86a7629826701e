import { setTimeout as sleep } from 'node:timers/promises';
import { FleetlakeError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { sequenceOf } from '../lake/iceberg/sequence.js';
import { LakeWriter, type WriterOptions } from '../lake/writer.js';
import { KeyspaceOwner } from '../live/cassandra/owner.js';
import { checkTtls } from '../live/cassandra/ttl.js';
import type { Pipeline } from '../pipeline/model.js';
import type { OpenSource, Source } from '../sources/source.js';
import { drain } from './drain.js';
import { Engine } from './engine.js';
import { runLoop } from './loop.js';
import { destinationsOf, type Systems } from './publish/destinations.js';
import { needsHelp } from './publish/link.js';
import type { JobStatus } from './status.js';

export interface JobOptions {
  pipeline: Pipeline;
  lakeDir: string;
  systems: Systems;
  /** Whether the job runs until it is stopped, and so may stand by for another. */
  isEndless: boolean;
  /** Fill every sink from the start. */
  isRebuild?: boolean;
  /** Replace the tables in Cassandra although the job of another lake is writing to them. */
  takeOver?: boolean;
  log: Log;
  signal: AbortSignal;
}

/** A standby that takes over must not wait long for a store that is stalled. */
const ATTACH_WAIT_MS = { newLake: 20_000, oldLake: 8000 };
const END_PATIENCE_MS = 90_000;
const STOP_WAIT_MS = 5000;
const REPORT_EVERY_MS = 1000;
/** A field may be missing from the first messages of a stream without being misspelled. */
const UNSEEN_AFTER_MS = 10_000;
const RATE_SAMPLES = 5;

/** One run of the stream over one lake: from taking the lake to the last commit. */
export class Job {
  #engine?: Engine;
  #source?: Source;
  #state: JobStatus['state'] = 'starting';
  #samples: { at: number; events: number }[] = [];
  #firstMessageAt = Infinity;
  #reportedRejects = 0;

  constructor(private readonly options: JobOptions) {}

  get commonestReason(): string | undefined {
    return this.#engine?.tally.commonestReason;
  }

  status(): JobStatus {
    const engine = this.#engine;
    const {
      events = 0,
      rejected = 0,
      duplicates = 0,
      late = 0,
      messages = 0,
      fast = 0,
      nowMs = NaN,
    } = engine?.tally ?? {};
    const { lag = [], fraction } = this.#source?.progress() ?? {};
    const [first] = this.#samples;
    const behind = engine?.behind ?? [];
    return {
      state: this.#state,
      ...{ events, rejected, duplicates, late, fraction },
      fastPathShare: messages > 0 ? fast / messages : undefined,
      eventsPerSecond: first ? ((events - first.events) * 1000) / Math.max(performance.now() - first.at, 1) : 0,
      lag: Object.fromEntries(lag),
      eventNowMs: Number.isFinite(nowMs) ? nowMs : undefined,
      lastCommitMs: engine?.lastCommitMs,
      sinks: (engine?.feeds ?? []).map((feed) => {
        const { sink, lastWriteMs, error } = feed.link;
        return {
          name: sink.name,
          isCaughtUp: !behind.includes(feed),
          lastWriteMs,
          waitMs: feed.waitMs,
          error: error?.message,
        };
      }),
    };
  }

  /** Runs `work` between taking the lake and bringing the sinks up to it. */
  async run(
    work: (engine: Engine, writer: LakeWriter) => Promise<void>,
    admit?: WriterOptions['admit'],
  ): Promise<void> {
    const { pipeline, lakeDir, systems, isEndless, takeOver = false, log, signal } = this.options;
    checkTtls(pipeline);
    const writer = await LakeWriter.open(lakeDir, pipeline, { standby: isEndless, log, signal, admit });
    const timer = setInterval(() => this.#report(false), REPORT_EVERY_MS).unref();
    const { cassandra } = systems;
    const lake = writer.lake.events.metadata.location;
    const renewClock = async (): Promise<void> => this.#engine?.renewClock();
    const owner = cassandra && new KeyspaceOwner({ cassandra, keyspace: pipeline.name, lake, takeOver, renewClock });
    try {
      const destinations = destinationsOf(pipeline, { ...systems, owner }, writer, log);
      const engine = (this.#engine = await Engine.open(writer, destinations, log));
      if (!isEndless && !this.options.isRebuild) engine.inbox.expectBacklog();
      await this.#attach(engine, sequenceOf(writer.lake.events) === 0);
      await work(engine, writer);
      this.#state = 'stopping';
      this.#report(true);
      await this.#finish(engine);
    } catch (error) {
      await writer.blame(error);
    } finally {
      clearInterval(timer);
      await this.#source?.close();
      await owner?.release();
      await this.#engine?.close();
      await writer.close();
    }
  }

  /** Reads the source until it ends or the job is stopped. */
  async consume(engine: Engine, open: OpenSource): Promise<void> {
    this.#source = await open(structuredClone(engine.checkpoint.positions));
    this.#state = 'running';
    this.#samples = [{ at: performance.now(), events: 0 }];
    await runLoop(engine, this.#source, this.options.pipeline.lake.commitEveryMs, this.options.signal);
    const { unread } = this.#source.progress();
    if (unread) this.options.log.warn({}, `Stopped ${unread}. Run the same command again to load the rest.`);
  }

  /**
   * A setting that cannot work stops the job before it reads anything. So does a store that is out of reach when the
   * lake is new, as that is most likely a wrong address. Otherwise the lake goes on without it.
   */
  async #attach(engine: Engine, isNewLake: boolean): Promise<void> {
    if (this.options.isRebuild) for (const { link } of engine.feeds) link.distrustMark();
    await engine.publish();
    const needed = engine.feeds.map(({ link }) => link).filter(({ sink }) => !sink.isOptional);
    const waiting = new AbortController();
    const patience = sleep(ATTACH_WAIT_MS[isNewLake ? 'newLake' : 'oldLake'], undefined, {
      signal: AbortSignal.any([waiting.signal, this.options.signal]),
    });
    await Promise.race([Promise.all(needed.map((link) => link.settled())), patience.catch(() => {})]);
    waiting.abort();
    for (const { error } of needed) {
      if (error && (isNewLake || needsHelp(error))) throw error;
    }
    for (const { link } of engine.feeds) link.warnsOfFailure = true;
  }

  async #finish(engine: Engine): Promise<void> {
    const { signal, log } = this.options;
    const behind = await drain(engine, END_PATIENCE_MS, signal.aborted ? AbortSignal.timeout(STOP_WAIT_MS) : signal);
    const sinks = behind.map(({ link }) => link);
    if (sinks.length === 0) return;
    const names = sinks.map(({ sink }) => sink.name).join(', ');
    const cause = sinks.find(({ error }) => error)?.error?.message ?? '';
    const message = `The lake has everything. Behind, until the next run: ${names}. ${cause}`.trim();
    if (signal.aborted || sinks.every(({ sink }) => sink.isOptional)) log.warn({}, message);
    else throw new FleetlakeError('output', message);
  }

  /** Samples the rate, and warns of fields that never appear and of rejects, at the first and at every tenfold. */
  #report(isLast: boolean): void {
    if (!this.#engine) return;
    const { tally, staging } = this.#engine;
    const now = performance.now();
    this.#samples = [...this.#samples.slice(-RATE_SAMPLES), { at: now, events: tally.events }];
    if (tally.events + tally.rejected === 0) return;
    this.#firstMessageAt = Math.min(this.#firstMessageAt, now);
    if (isLast || now - this.#firstMessageAt >= UNSEEN_AFTER_MS) {
      for (const field of tally.takeUnseen()) {
        const warning = staging.sample.explainAbsence(field);
        if (warning) this.options.log.warn({ field: field.name }, warning);
      }
    }
    if (tally.rejected > 10 * this.#reportedRejects) {
      this.#reportedRejects = tally.rejected;
      const message = `${tally.rejected} rejected so far, and kept in the table "rejected". Commonest: ${tally.commonestReason}`;
      this.options.log.warn({ rejected: tally.rejected }, message);
    }
  }
}
