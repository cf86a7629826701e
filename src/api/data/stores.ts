import pLimit from 'p-limit';
import { messageOf } from '../../base/errors.js';
import { newestEventMs } from '../../lake/lake.js';
import { currentHolder } from '../../lake/lease.js';
import { writerLeasePath } from '../../lake/writer.js';
import type { LakeIdentity, LiveStore } from '../../live/store.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { JobStatus } from '../../stream/status.js';
import { Problem } from '../problem.js';
import { LakeReader, type LakeState } from './lake-reader.js';
import { LiveReader } from './live-reader.js';

export interface StoreOptions {
  /** With no `status`, only until the lake has one of its own. */
  pipeline: Pipeline;
  lakeDir: string;
  /** A function is asked again when the lake's pipeline changes. */
  live?: LiveStore | ((pipeline: Pipeline) => LiveStore);
  /** Of the job in this process, if there is one. */
  status?: () => JobStatus;
}

export interface Sources {
  /** `behind`: it lacks some of what the lake has, and the lake answered for that. */
  live: 'ok' | 'behind' | 'down' | 'none';
  lake: 'ok' | 'down';
}

/** What one request sees of the stores and the job. */
export interface RequestContext {
  pipeline: Pipeline;
  /** Absent if there is none yet, or it is down. */
  lake?: LakeState;
  lakeError?: string;
  /** Also of a lake that is down, if it was up before. */
  lakeIdentity?: LakeIdentity;
  query: LakeReader['query'];
  live?: LiveReader;
  /** Set by whatever finds it so. */
  isLiveBehind?: boolean;
  /** Besides those about the stores themselves. */
  warnings: Set<string>;
  status?: JobStatus;
  isJobRunning: boolean;
  /** The newest event time, but no later than the clock. */
  nowMs?: number;
  /** No store has a row that starts at or after this. */
  horizonMs: number;
}

export type Answer<T> = T & { sources: Sources; warnings: string[] };

/** An answer holds its rows in memory while it is worked on, and nothing while it waits. */
const MAX_ANSWERING = 16;
const MAX_WAITING = 200;

export class Stores {
  readonly lake: LakeReader;
  readonly #turns = pLimit(MAX_ANSWERING);
  #live?: { pipeline: Pipeline; reader: LiveReader };

  constructor(readonly options: StoreOptions) {
    this.lake = new LakeReader(options.lakeDir, options.pipeline);
  }

  async context(): Promise<RequestContext> {
    const { lakeDir } = this.options;
    let lakeError: string | undefined;
    const lake = await this.lake.state().catch((error: unknown) => void (lakeError = messageOf(error)));
    const status = this.options.status?.();
    const pipeline = status ? this.options.pipeline : this.lake.pipeline;
    // The lake may have newer events than the job knows of, from another engine.
    const newestMs = Math.max(status?.eventNowMs ?? -Infinity, Math.min(newestEventMs(lake?.files ?? []), Date.now()));
    const nowMs = Number.isFinite(newestMs) ? newestMs : undefined;
    const live = this.#liveFor(pipeline);
    // A job in another process has written to the live store what it has yet to commit.
    const aheadMs = status || !live ? 0 : 3 * pipeline.lake.commitEveryMs;
    return {
      ...{ pipeline, lake, lakeError, live, status, nowMs },
      lakeIdentity: lake?.events.metadata ?? this.lake.identity,
      warnings: new Set(),
      query: (sql, parameter) => this.lake.query(sql, parameter),
      isJobRunning: status !== undefined || (await currentHolder(writerLeasePath(lakeDir))) !== undefined,
      horizonMs: Math.min((nowMs ?? Infinity) + aheadMs, Date.now()) + 1,
    };
  }

  /** Runs `work`, again without the lake if that fails, and says which stores answered. */
  async answer<T extends object>(work: (context: RequestContext) => Promise<T>): Promise<Answer<T>> {
    if (this.#turns.pendingCount >= MAX_WAITING) throw new Problem(429, 'Too many queries are waiting. Try again.');
    return this.#turns(() => this.#answer(work));
  }

  async #answer<T extends object>(work: (context: RequestContext) => Promise<T>): Promise<Answer<T>> {
    let context = await this.context();
    const result = await work(context).catch((error: unknown) => {
      if (error instanceof Problem || !context.lake) throw error;
      context = { ...context, lake: undefined, lakeError: messageOf(error) };
      return work(context);
    });
    const report = reportOf(context);
    const { live, lake } = report.sources;
    if (lake === 'down' && (live === 'down' || live === 'none')) throw new Problem(503, report.warnings.join(' '));
    return { ...result, ...report };
  }

  #liveFor(pipeline: Pipeline): LiveReader | undefined {
    const { live } = this.options;
    if (live && this.#live?.pipeline !== pipeline) {
      this.#live = { pipeline, reader: new LiveReader(typeof live === 'function' ? live(pipeline) : live) };
    }
    return this.#live?.reader;
  }
}

export function reportOf({ live, isLiveBehind, lakeError, warnings: others }: RequestContext): Answer<object> {
  const state = !live ? 'none' : live.error !== undefined ? 'down' : isLiveBehind ? 'behind' : 'ok';
  const warnings = [
    state === 'down' && `The live store is down, so this ends at the lake's last commit. ${live?.error}`,
    state === 'behind' &&
      (lakeError === undefined
        ? 'The live store is behind the lake, which answered in its place.'
        : 'The live store is behind, so some of its rows are left out.'),
    lakeError !== undefined && `The lake cannot be read, so this has only what the live store holds. ${lakeError}`,
    ...others,
  ];
  return {
    sources: { live: state, lake: lakeError === undefined ? 'ok' : 'down' },
    warnings: warnings.filter((warning) => warning !== false),
  };
}
