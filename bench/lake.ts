import assert from 'node:assert/strict';
import { join } from 'node:path';
import { withDatabase } from '../src/base/duckdb.js';
import { silentLog } from '../src/base/log.js';
import { timestampLiteral } from '../src/base/quote.js';
import { query } from '../src/index.js';
import { listDataFiles } from '../src/lake/iceberg/files.js';
import { openLake } from '../src/lake/lake.js';
import { LakeWriter } from '../src/lake/writer.js';
import { DAY_MS, HOUR_MS } from '../src/pipeline/duration.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { Session } from '../src/query/session.js';
import { historySql, writeHistory } from './history.js';
import { trafficPipeline } from './load.js';
import { FLEETLAKE, measure, percentile, spread } from './measure.js';
import { verdict, type Scenario } from './scenario.js';

const DAYS = 90;
const QUERY_RUNS = 15;
const COMMITS = 2000;
/** Each commit's time is the median of this many on either side of it. */
const NEIGHBOURS = 10;

/** A long history: what compaction, queries and commits cost as a lake grows. */
export const lake: Scenario = async ({ dir, events = 50_000_000 }) => {
  const pipeline = await trafficPipeline();
  const fleet = { eventEveryMs: (DAYS * DAY_MS) / events, vehicles: 60, routes: 3, eventsPerWrite: 100_000 };
  const [large, small] = [join(dir, 'large'), join(dir, 'small')];
  const endMs = Date.now();
  await writeHistory(large, pipeline, events, fleet);
  await writeHistory(small, pipeline, events / 10, fleet);
  const fileCount = async (): Promise<number> => (await listDataFiles((await openLake(large)).events)).length;
  const filesBefore = await fileCount();
  const compaction = await measure(dir, FLEETLAKE, ['compact', '--lake', large]).done;
  await measure(dir, FLEETLAKE, ['compact', '--lake', small]).done;
  assert.deepEqual(await query(large, 'SELECT count(*)::DOUBLE AS n FROM events'), [{ n: events }]);

  const between = (time: string, lengthMs: number): string => {
    const toMs = Math.floor(endMs / HOUR_MS - 24) * HOUR_MS;
    return `${time} >= ${timestampLiteral(toMs - lengthMs)} AND ${time} < ${timestampLiteral(toMs)}`;
  };
  const hour = `SELECT route_id, count(*), avg(speed) FROM events WHERE ${between('event_time', HOUR_MS)} GROUP BY ALL`;
  const [hourLarge, hourSmall] = await timeAtPrompt([large, hour], [small, hour]);
  const [commandLarge, commandSmall] = await timeInTurn(
    [large, small].map((lakeDir) => () => measure(dir, FLEETLAKE, ['sql', hour, '--lake', lakeDir]).done),
  );
  const chart = (time: string, speed: string, from: string): Query => [
    large,
    `SELECT epoch_ms(${time}) // ${HOUR_MS} AS hour, route_id, ${speed} AS speed
     FROM ${from} WHERE ${between(time, 30 * DAY_MS)} GROUP BY ALL ORDER BY ALL`,
  ];
  const charts: [Query, Query] = [
    chart('window_start', 'sum(avg_speed * events) / sum(events)', 'speed_1m'),
    chart('event_time', 'avg(speed)', 'events'),
  ];
  const [rolled = [], raw = []] = await Promise.all(charts.map((each) => query<{ speed: number }>(...each)));
  assert.equal(rolled.length, 30 * 24 * fleet.routes);
  assert.ok(rolled.every(({ speed }, at) => Math.abs(speed - raw[at]!.speed) < 1e-9 * speed));
  const [fromRollups, fromEvents] = await timeAtPrompt(...charts);
  const commitsMs = await timeCommits(join(dir, 'commits'), pipeline);
  const [early, late] = [20, COMMITS].map((commit) => commitsMs.slice(commit - NEIGHBOURS - 1, commit + NEIGHBOURS));

  const ratio = (a: number[] = [], b: number[] = []): number => percentile(a, 0.5) / percentile(b, 0.5);
  const row = (what: string, a: number[] = [], b: number[] = []): string =>
    `| ${what} | ${spread(a)} | ${spread(b)} | ${ratio(a, b).toFixed(2)} |`;
  return [
    `${events.toLocaleString('en')} events over ${DAYS} days. Compacting ${filesBefore} files into ${await fileCount()} and ` +
      `filling the rollups took ${compaction.wallSeconds.toFixed(0)} s and ${compaction.peakMiB.toFixed(0)} MiB.`,
    '| Milliseconds | First | Second | Ratio |',
    '|---|---|---|---|',
    row('One hour at the prompt: this lake, and one a tenth its size', hourLarge, hourSmall),
    row('The same as a whole `fleetlake sql` command', commandLarge, commandSmall),
    row('A 30-day chart: from events, and from rollups', fromEvents, fromRollups),
    row(`Commit ${COMMITS}, and commit 20`, late, early),
    verdict(
      'one hour takes at most 1.5 times as long',
      Math.max(ratio(hourLarge, hourSmall), ratio(commandLarge, commandSmall)) <= 1.5,
    ),
    verdict('rollups are at least 10 times faster', ratio(fromEvents, fromRollups) >= 10),
    verdict('a late commit takes at most twice as long', ratio(late, early) <= 2),
    verdict('compaction stays under 1 GiB', compaction.peakMiB < 1024),
  ];
};

type Query = [lakeDir: string, sql: string];

/** Runs each in turn, after a round that warms up. */
async function timeInTurn(works: (() => Promise<unknown>)[]): Promise<number[][]> {
  const timesMs = works.map((): number[] => []);
  for (let run = 0; run <= QUERY_RUNS; run++) {
    for (const [index, work] of works.entries()) {
      const startedAt = performance.now();
      await work();
      if (run > 0) timesMs[index]!.push(performance.now() - startedAt);
    }
  }
  return timesMs;
}

/** On lakes that are open, as at the `sql` prompt: from picking the files to the result. */
function timeAtPrompt([firstLake, firstSql]: Query, [secondLake, secondSql]: Query): Promise<number[][]> {
  const run = async (session: Session, sql: string): Promise<void> => {
    await session.prepareFor(sql);
    await session.db.run(sql);
  };
  return Session.with(firstLake, undefined, (first) =>
    Session.with(secondLake, undefined, (second) =>
      timeInTurn([() => run(first, firstSql), () => run(second, secondSql)]),
    ),
  );
}

/** Commits of one small file each, with no maintenance between them. Writing the file is not timed. */
async function timeCommits(lakeDir: string, pipeline: Pipeline): Promise<number[]> {
  const writer = await LakeWriter.open(lakeDir, pipeline, { standby: false, log: silentLog });
  return withDatabase('UTC', async (db) => {
    const timesMs: number[] = [];
    for (let commit = 0; commit < COMMITS + NEIGHBOURS; commit++) {
      await writer.writeEvents(
        db,
        historySql(Date.UTC(2026, 0), [10 * commit, 10 * commit + 10], { eventEveryMs: 1000, vehicles: 10, routes: 3 }),
      );
      const startedAt = performance.now();
      await writer.commit(db, { positions: { commit }, duplicates: 0, marks: {} });
      timesMs.push(performance.now() - startedAt);
    }
    return timesMs;
  }).finally(() => writer.close());
}
