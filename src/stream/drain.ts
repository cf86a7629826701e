import { setTimeout as sleep } from 'node:timers/promises';
import type { Engine } from './engine.js';
import type { Feed } from './publish/feed.js';

const POLL_MS = 10;
const OPTIONAL_PATIENCE_MS = 3000;

/**
 * Publishes until every sink has caught up, and returns those that have not. It gives up on a sink that has made no
 * headway for `patienceMs`, or that fails and never worked, and on all of them when `signal` says stop.
 */
export async function drain(engine: Engine, patienceMs: number, signal?: AbortSignal): Promise<Feed[]> {
  // "Now" stands still meanwhile, or events from a fast clock would always leave something to send.
  const clockMs = Date.now();
  const seen = new Map<Feed, { headway: number; at: number }>();
  const isWorthWaiting = (feed: Feed): boolean => {
    const { headway, error, hasEverAttached, sink } = feed.link;
    const last = seen.get(feed);
    // A write that keeps failing in a later part gets through its first parts each time, which is no headway.
    const at = last && (last.headway === headway || error) ? last.at : performance.now();
    seen.set(feed, { headway, at });
    const limitMs = sink.isOptional ? Math.min(patienceMs, OPTIONAL_PATIENCE_MS) : patienceMs;
    return (hasEverAttached || !error) && performance.now() - at < limitMs;
  };
  while (engine.behind.filter(isWorthWaiting).length > 0 && !signal?.aborted) {
    await engine.publish('quiet', clockMs);
    if (engine.needsClock) await engine.renewClock();
    if (!engine.behind.some(({ link }) => link.isReady)) await sleep(POLL_MS);
  }
  return engine.behind;
}
