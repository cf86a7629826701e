import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventsDir } from '../../src/lake/lake.js';
import { Cassandra } from '../../src/live/cassandra/client.js';
import { CassandraStore } from '../../src/live/cassandra/store.js';
import { bundledPipelines, loadPipeline } from '../../src/run/load-pipeline.js';
import type { JobStatus } from '../../src/stream/status.js';
import { UNTIL } from '../api/austin-checks.js';
import { austinInBothStores, startApi } from '../support/api.js';
import { hasShared, tempDir } from '../support/files.js';
import { expectSameRows, type Plain } from '../support/rows.js';
import { cassandraAddress as address, hasServers } from '../support/servers.js';
import { austinAnswers, type Answers } from './austin-answers.js';
import { replay } from './replay.js';

function expectAnswers(shown: Record<string, Plain[]>, answers: Answers) {
  expect(Object.keys(shown).sort(), 'each panel needs an answer').toEqual(Object.keys(answers).sort());
  for (const [name, answer] of Object.entries(answers)) {
    const check = typeof answer === 'function' ? answer : (rows: Plain[]) => expectSameRows(rows, answer);
    expect.soft(() => check(shown[name]), name).not.toThrow();
  }
}

const value = (number: number | null) => [{ value: number }];
/** An age, to within the time that a replay may take. */
const secondsSince = (timeMs: number, startedMs: number) => (rows: Plain[]) => {
  expect(rows).toHaveLength(1);
  expect(rows[0].value).toBeGreaterThanOrEqual((startedMs - timeMs) / 1000);
  expect(rows[0].value).toBeLessThanOrEqual((Date.now() - timeMs) / 1000);
};

describe.skipIf(!hasServers)('over Cassandra and a lake', () => {
  test.skipIf(!hasShared)('every panel, variable and alert is right on Austin, across both stores', async () => {
    const { events, committed, pipeline, lakeDir, live } = await austinInBothStores(UNTIL, {
      address,
      name: 'grafana_austin',
    });
    const startedMs = Date.now();
    // No two figures are the same, so a panel that shows the wrong one fails.
    const status: JobStatus = {
      state: 'running',
      events: 1001,
      rejected: 1002,
      duplicates: 1003,
      late: 1004,
      eventsPerSecond: 1005,
      lag: { 0: 30, 1: 12 },
      eventNowMs: events.at(-1)!.time,
      lastCommitMs: startedMs - 400_000,
      sinks: [{ name: 'mirror', isCaughtUp: false, lastWriteMs: 7, waitMs: 20_000, error: 'refused' }],
    };
    const { url } = await startApi({ pipeline, lakeDir, live, status: () => status });
    const folder = join(eventsDir(lakeDir), 'data');
    const files = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) =>
      name.endsWith('.parquet'),
    );
    const both = (page: string) => ({
      [`${page}/Job`]: [{ text: 'Up' }],
      [`${page}/Events a second`]: value(1005),
      [`${page}/Age of the newest event`]: secondsSince(events.at(-1)!.time, startedMs),
    });
    const health: Answers = {
      ...both('live'),
      ...both('health'),
      'health/Live store': [{ text: 'Up' }],
      'health/Lake': [{ text: 'Up' }],
      'health/Failing sinks': value(1),
      'health/Overdue sinks': value(1),
      'health/Records not yet read': value(42),
      'health/Since the last commit': secondsSince(status.lastCommitMs!, startedMs),
      'health/Events since the start': value(1001),
      'health/Rejected since the start': value(1002),
      'health/Duplicates since the start': value(1003),
      'health/Late since the start': value(1004),
      'health/Events in the lake': value(committed.length),
      'health/Rejected in the lake': value(0),
      'health/Files in the lake': value(files.length),
      'health/Size of the lake': value(files.reduce((sum, name) => sum + statSync(join(folder, name)).size, 0)),
      'health/Lag by partition': [
        { Partition: '0', Lag: 30 },
        { Partition: '1', Lag: 12 },
      ],
      'health/Sinks': [{ Sink: 'mirror', State: 0, 'Last write': 7, 'Longest wait': 20, Error: 'refused' }],
      'alert/Stalled job': [{ name: 'grafana_austin', firing: true }],
    };

    const shown = await replay(url, pipeline, UNTIL);
    expectAnswers(shown, { ...austinAnswers(events, committed, UNTIL), ...health });
    expect(Object.keys(shown).filter((name) => shown[name].length === 0)).toEqual([]);
    expect(new Set(shown['alert/Congestion'].map(({ firing }) => firing))).toEqual(new Set([true, false]));
    expect(Object.keys(shown['health/Sinks'][0])).toEqual(['Sink', 'State', 'Last write', 'Longest wait', 'Error']);

    const routes = [...new Set(events.slice(-200).map(({ route_id }) => route_id))].slice(0, 2);
    expectAnswers(await replay(url, pipeline, UNTIL, { key_route_id: routes, sql: ['SELECT 7 AS "a b"'] }), {
      ...austinAnswers(events, committed, UNTIL, routes),
      ...health,
      'history/Your own SQL': [{ 'a b': 7 }],
    });
  });

  test.each(bundledPipelines())('%s is empty, and not broken, before the first event', async (bundled) => {
    const pipeline = { ...(await loadPipeline(bundled)), name: `grafana_empty_${bundled}` };
    const cassandra = new Cassandra([address]);
    onTestFinished(() => cassandra.close());
    const { url } = await startApi({ pipeline, lakeDir: tempDir(), live: new CassandraStore(cassandra, pipeline) });
    const shown = await replay(url, pipeline, Date.now());
    const answer = (name: string): Answers[string] => {
      if (name.includes('/$')) return [{ __text: '(all)', __value: '(all)' }];
      if (name.endsWith('/Geofence')) return (rows) => expect(rows).toHaveLength(48);
      if (name.endsWith('/Job')) return [{ text: 'Down' }];
      if (/\/(Live store|Lake)$/.test(name)) return [{ text: 'Up' }];
      if (/ the lake$|a second$|Overdue/.test(name)) return value(0);
      if (/since the|newest event|yet read|Failing/i.test(name)) return [{ text: '–' }];
      return name === 'alert/Stalled job' ? [{ name: pipeline.name, value: null }] : [];
    };
    expectAnswers(shown, Object.fromEntries(Object.keys(shown).map((name) => [name, answer(name)])));
  });
});
