import { expect, test } from 'vitest';
import { nextStep, type LoopFacts } from '../../src/stream/next-step.js';

const STEADY: LoopFacts = {
  lastStep: 'fetch',
  fetched: 'all',
  sinceArrivalMs: 10,
  work: 'done',
  hasMessages: true,
  isBehind: false,
  sincePublishMs: 100,
  publishTookMs: 20,
  isAwaited: false,
  sinceCommitMs: 1000,
  commitEveryMs: 10_000,
};

test.for<[string, Partial<LoopFacts>, object]>([
  ['light traffic is gathered', {}, { name: 'gather', waitMs: 40 }],
  ['a fetch ends when publishing is due', { lastStep: 'gather' }, { name: 'fetch', waitMs: 50 }],
  ['it publishes after its rest', { sincePublishMs: 150 }, { name: 'work', publishes: true, commits: false }],
  [
    'a slow round earns only a bounded rest',
    { sincePublishMs: 300, publishTookMs: 5000 },
    { name: 'work', publishes: true, commits: false },
  ],
  [
    'what has arrived is published with a commit',
    { sinceCommitMs: 10_000 },
    { name: 'work', publishes: true, commits: true },
  ],
  [
    'a waiting sender brings the commit forward',
    { isAwaited: true, hasMessages: false },
    { name: 'work', publishes: false, commits: true },
  ],
  ['steady traffic waits for its work', { lastStep: 'work', work: 'running' }, { name: 'finish work' }],
  [
    'a backlog is read on meanwhile',
    { fetched: 'part', work: 'running', sinceCommitMs: 20_000 },
    { name: 'fetch', waitMs: 200 },
  ],
  ['but not after a failure', { fetched: 'part', work: 'failed' }, { name: 'finish work' }],
  ['with nothing to do it waits long', { fetched: 'nothing', hasMessages: false }, { name: 'fetch', waitMs: 500 }],
])('%s', ([, facts, step]) => {
  expect(nextStep({ ...STEADY, ...facts })).toEqual(step);
});
