import { setTimeout as sleep } from 'node:timers/promises';
import type { Source } from '../sources/source.js';
import type { Engine } from './engine.js';
import { Pace } from './pace.js';

/** A fetch has a cost however small it is, so light traffic is gathered for this long. */
const GATHER_MS = 50;
const PUBLISH_REST_MS = 150;
const IDLE_WAIT_MS = 500;
/** A pause this long ends a backlog. */
const BACKLOG_WAIT_MS = 200;
const QUIET_MS = 2000;
/** Senders who wait for a commit share one this often. */
const AWAITED_COMMIT_MS = 250;

/** Fetch, decode, publish, commit: until the source ends or `signal` says stop. It ends with a commit. */
export async function runLoop(
  engine: Engine,
  source: Source,
  commitEveryMs: number,
  signal: AbortSignal,
): Promise<void> {
  const publishing = new Pace(() => {
    if (engine.hasBacklog) return { share: 0.4, restMs: 4 * PUBLISH_REST_MS };
    if (engine.isQuiet) return { share: 1, restMs: PUBLISH_REST_MS / 5 };
    // A long rest gathers more events for the next round, which then earns a longer one still.
    return { share: 0.4, restMs: PUBLISH_REST_MS, longestRestMs: 2 * PUBLISH_REST_MS };
  });
  let arrivedAt = performance.now();
  // The first commit comes early, so that SQL and the map have something to show.
  let committedAt = performance.now() - 0.85 * commitEveryMs;
  const commitWaitMs = (): number =>
    committedAt + (engine.isAwaited ? Math.min(AWAITED_COMMIT_MS, commitEveryMs) : commitEveryMs) - performance.now();
  const commit = async (): Promise<void> => {
    committedAt = performance.now();
    const positions = await engine.commit();
    if (positions) await source.committed?.(positions);
  };
  const publish = async (): Promise<void> => {
    const [before, published] = [engine.settled(), engine.publish()];
    await before;
    await publishing.run(() => published);
  };
  /** Under a backlog the loop reads on while it publishes and commits. */
  let inHand: Promise<unknown> | undefined;
  let hasFailed = false;

  while (!signal.aborted) {
    const publishWaitMs = !engine.inbox.isEmpty || engine.behind.length > 0 ? publishing.waitMs : Infinity;
    const waitMs = Math.max(
      engine.hasBacklog ? BACKLOG_WAIT_MS : 1,
      Math.min(IDLE_WAIT_MS, publishWaitMs, commitWaitMs()),
    );
    const batch = await source.next(waitMs).catch(async (error: unknown) => {
      // What was read before the source failed is good.
      await commit();
      throw error;
    });
    if (batch === 'end') break;
    if (batch !== 'idle') arrivedAt = performance.now();
    engine.isQuiet = performance.now() - arrivedAt > QUIET_MS;
    engine.hasBacklog = batch !== 'idle' && batch.backlog;
    if (batch !== 'idle') await engine.ingest(batch);
    const isCommitDue = commitWaitMs() <= 0;
    // Sinks are written while a commit is, so what has arrived need not wait for it.
    const isPublishDue = publishing.isDue || (isCommitDue && !engine.hasBacklog && !engine.inbox.isEmpty);
    if ((isPublishDue || isCommitDue) && !inHand) {
      inHand = Promise.all([isPublishDue && publish(), isCommitDue && commit()]);
      inHand.then(
        () => (inHand = undefined),
        () => (hasFailed = true),
      );
    }
    if (!engine.hasBacklog || hasFailed) await inHand;
    if (batch !== 'idle' && !batch.backlog) await sleep(Math.max(0, arrivedAt + GATHER_MS - performance.now()));
  }
  await inHand;
  await commit();
}
