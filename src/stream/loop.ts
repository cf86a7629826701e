import { setTimeout as sleep } from 'node:timers/promises';
import type { Source } from '../sources/source.js';
import type { Engine } from './engine.js';
import { nextStep, trafficOf, type LoopFacts, type LoopStep } from './next-step.js';

/** Fetch, decode, publish, commit: until the source ends or `signal` says stop. It ends with a commit. */
export async function runLoop(
  engine: Engine,
  source: Source,
  commitEveryMs: number,
  signal: AbortSignal,
): Promise<void> {
  const loop = new Loop(engine, source, commitEveryMs);
  for (let lastStep: LoopStep['name'] = 'gather', hasEnded = false; !hasEnded && !signal.aborted;) {
    const step = nextStep(loop.facts(lastStep));
    if (step.name === 'fetch') hasEnded = await loop.fetch(step.waitMs);
    else if (step.name === 'work') loop.startWork(step);
    else if (step.name === 'finish work') await loop.working;
    else await sleep(step.waitMs);
    lastStep = step.name;
  }
  await loop.working;
  await loop.commit();
}

/** Takes the steps, and notes when each was taken. */
class Loop {
  working?: Promise<unknown>;
  #work: LoopFacts['work'] = 'done';
  #fetched: LoopFacts['fetched'] = 'nothing';
  #arrivedAt = performance.now();
  #publishedAt = -Infinity;
  #publishTookMs = 0;
  #committedAt: number;

  constructor(
    private readonly engine: Engine,
    private readonly source: Source,
    private readonly commitEveryMs: number,
  ) {
    // The first commit comes early, so that SQL and the map have something to show.
    this.#committedAt = performance.now() - 0.85 * commitEveryMs;
  }

  facts(lastStep: LoopStep['name']): LoopFacts {
    const [{ engine, commitEveryMs }, now] = [this, performance.now()];
    return {
      lastStep,
      fetched: this.#fetched,
      sinceArrivalMs: now - this.#arrivedAt,
      work: this.#work,
      hasMessages: !engine.inbox.isEmpty,
      isBehind: engine.behind.length > 0,
      sincePublishMs: now - this.#publishedAt,
      publishTookMs: this.#publishTookMs,
      isAwaited: engine.isAwaited,
      sinceCommitMs: now - this.#committedAt,
      commitEveryMs,
    };
  }

  /** Returns whether the source has ended. */
  async fetch(waitMs: number): Promise<boolean> {
    const batch = await this.source.next(waitMs).catch(async (error: unknown) => {
      // What was read before the source failed is good.
      await this.commit();
      throw error;
    });
    this.#fetched = typeof batch === 'string' ? 'nothing' : batch.backlog ? 'part' : 'all';
    if (typeof batch === 'string') return batch === 'end';
    this.#arrivedAt = performance.now();
    await this.engine.ingest(batch);
    return false;
  }

  startWork({ publishes, commits }: { publishes: boolean; commits: boolean }): void {
    this.#work = 'running';
    this.working = Promise.all([publishes && this.#publish(), commits && this.commit()]);
    this.working.then(
      () => (this.#work = 'done'),
      () => (this.#work = 'failed'),
    );
  }

  async commit(): Promise<void> {
    this.#committedAt = performance.now();
    const positions = await this.engine.commit();
    if (positions) await this.source.committed?.(positions);
  }

  /** Its time counts from when the steps before it have ended. */
  async #publish(): Promise<void> {
    const traffic = trafficOf({ fetched: this.#fetched, sinceArrivalMs: performance.now() - this.#arrivedAt });
    const [before, published] = [this.engine.settled(), this.engine.publish(traffic)];
    await before;
    const startedAt = performance.now();
    await published;
    this.#publishedAt = performance.now();
    this.#publishTookMs = this.#publishedAt - startedAt;
  }
}
