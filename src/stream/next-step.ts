/** What the loop does next, as a function of what it knows. */
import type { Traffic } from './traffic.js';

/** A fetch has a cost however small it is, so light traffic is gathered for this long. */
const GATHER_MS = 50;
const IDLE_WAIT_MS = 500;
/** A pause this long ends a backlog. */
const BACKLOG_WAIT_MS = 200;
const QUIET_MS = 2000;
/** Senders who wait for a commit share one this often. */
const AWAITED_COMMIT_MS = 250;

/**
 * The rest between two rounds of publishing is `perWorkMs` for each millisecond that the last one took, within bounds.
 * Steady traffic has an upper bound because a longer rest gathers more events, which makes the next round longer too.
 */
const RESTS: Record<Traffic, { perWorkMs: number; leastMs: number; mostMs: number }> = {
  backlog: { perWorkMs: 1.5, leastMs: 600, mostMs: Infinity },
  steady: { perWorkMs: 1.5, leastMs: 150, mostMs: 300 },
  quiet: { perWorkMs: 0, leastMs: 30, mostMs: 30 },
};

export interface LoopFacts {
  lastStep: LoopStep['name'];
  /** What the last fetch brought: nothing, all that there was, or a part of a backlog. */
  fetched: 'nothing' | 'all' | 'part';
  sinceArrivalMs: number;
  /** Of the publishing and committing that were last started. */
  work: 'done' | 'running' | 'failed';
  /** Messages are in the inbox. */
  hasMessages: boolean;
  /** A sink has yet to be sent something. */
  isBehind: boolean;
  sincePublishMs: number;
  publishTookMs: number;
  /** A sender waits for the next commit. */
  isAwaited: boolean;
  sinceCommitMs: number;
  commitEveryMs: number;
}

export type LoopStep =
  | { name: 'fetch'; waitMs: number }
  | { name: 'work'; publishes: boolean; commits: boolean }
  | { name: 'finish work' }
  | { name: 'gather'; waitMs: number };

export function trafficOf({ fetched, sinceArrivalMs }: Pick<LoopFacts, 'fetched' | 'sinceArrivalMs'>): Traffic {
  return fetched === 'part' ? 'backlog' : sinceArrivalMs > QUIET_MS ? 'quiet' : 'steady';
}

export function nextStep(facts: LoopFacts): LoopStep {
  const { lastStep, fetched, work, hasMessages, commitEveryMs } = facts;
  const traffic = trafficOf(facts);
  const { perWorkMs, leastMs, mostMs } = RESTS[traffic];
  const publishInMs = Math.min(Math.max(perWorkMs * facts.publishTookMs, leastMs), mostMs) - facts.sincePublishMs;
  const commitInMs =
    (facts.isAwaited ? Math.min(AWAITED_COMMIT_MS, commitEveryMs) : commitEveryMs) - facts.sinceCommitMs;

  if (lastStep === 'fetch' && work === 'done') {
    const commits = commitInMs <= 0;
    // Sinks are written while a commit is, so what has arrived need not wait for it.
    const publishes = publishInMs <= 0 || (commits && hasMessages && traffic !== 'backlog');
    if (publishes || commits) return { name: 'work', publishes, commits };
  }
  // Under a backlog the loop reads on while it publishes and commits.
  if (work === 'failed' || (work === 'running' && traffic !== 'backlog')) return { name: 'finish work' };
  const gatherMs = GATHER_MS - facts.sinceArrivalMs;
  if (fetched === 'all' && lastStep !== 'gather' && gatherMs > 0) return { name: 'gather', waitMs: gatherMs };
  const dueInMs = Math.min(IDLE_WAIT_MS, commitInMs, hasMessages || facts.isBehind ? publishInMs : Infinity);
  return { name: 'fetch', waitMs: Math.max(traffic === 'backlog' ? BACKLOG_WAIT_MS : 1, dueInMs) };
}
