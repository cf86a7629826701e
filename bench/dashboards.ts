import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { MINUTE_MS } from '../src/pipeline/duration.js';
import { pipelineFromText } from '../src/pipeline/from-text.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { writeHistory } from './history.js';
import { lakeOf, startJob, stream, type HealthRow, type Job } from './job.js';
import { EVENTS_PER_SECOND, trafficPipeline, underLoad, withTopic } from './load.js';
import { cpuSeconds, FLEETLAKE, measure, percent, percentile, whole } from './measure.js';
import { ask, isLive, LIVE_PER_HISTORY, watchPanels } from './panels.js';
import { probeDelays } from './probe.js';
import { verdict, withServers, type Scenario } from './scenario.js';

const TARGET_MS = 200;
const QUERIES_PER_SECOND = 5;
const WARM_UP_MS = 15_000;

/** Cassandra keeps two hours, so that it is soon filled. */
async function dashboardsPipeline(): Promise<Pipeline> {
  const { text } = await trafficPipeline();
  return pipelineFromText(text.replace('keep: 24h', 'keep: 2h'), 'traffic');
}

/** Times the queries of dashboards on a large lake, while the job takes in the steady load. */
export const dashboards: Scenario = async ({ dir, events = 50_000_000, minutes = 2, rate = EVENTS_PER_SECOND }) => {
  const pipeline = await dashboardsPipeline();
  const lake = lakeOf({ dir, pipeline });
  const startedAt = performance.now();
  const firstMs = await writeHistory(lake, pipeline, events);
  await measure(dir, FLEETLAKE, ['compact', '--lake', lake]).done;
  console.log(`The lake took ${whole((performance.now() - startedAt) / 1000)} s to build.`);

  return withServers(dir, (servers) =>
    withTopic(servers.kafka.address, pipeline.source.topic, async (producer) => {
      const options = { dir, pipeline, ...servers };
      // A run that ends by itself has filled Cassandra when it does.
      await stream(options, ['--until-end']).done;
      const job = await startJob(options);
      const forMs = minutes * MINUTE_MS;
      const pace = { firstMs, perSecond: QUERIES_PER_SECOND };
      const [[timings, delaysMs, held], sent] = await underLoad({ producer, pipeline, perSecond: rate }, async () => {
        await job.until((health) => health.lake_events > events);
        await watchPanels(job.url, { ...pace, forMs: WARM_UP_MS });
        return Promise.all([
          watchPanels(job.url, { ...pace, forMs }),
          probeDelays({ producer, pipeline, cassandra: servers.cassandra.address, keyspace: pipeline.name }, forMs),
          watchIngest(job, forMs),
        ]);
      });
      await checkTotal(job, firstMs, events + sent + delaysMs.length);
      const { peakMiB } = await job.stop();

      const row = (name: string, ms: number[]): string =>
        `| ${name} | ${ms.length} | ${[0.5, 0.95, 1].map((rank) => whole(percentile(ms, rank))).join(' | ')} |`;
      const msOf = (isWanted: (kind: string) => boolean = () => true): number[] =>
        timings.filter(({ kind }) => isWanted(kind)).map(({ ms }) => ms);
      const kinds = [...new Set(timings.map(({ kind }) => kind))].sort((a, b) => +isLive(b) - +isLive(a));
      return [
        `${whole(events)} events in the lake; ${QUERIES_PER_SECOND} queries a second for ${minutes} minutes, ` +
          `${LIVE_PER_HISTORY} of live panels for each one of history.`,
        '',
        '| | Count | Median, ms | 95th percentile | Slowest |',
        '|---|---|---|---|---|',
        ...kinds.map((kind) =>
          row(
            kind,
            msOf((each) => each === kind),
          ),
        ),
        row('**Live panels**', msOf(isLive)),
        row(
          '**History panels**',
          msOf((kind) => !isLive(kind)),
        ),
        row('**All queries**', msOf()),
        row('From produce to readable in Cassandra', delaysMs),
        '',
        `The job took in ${whole(held.perSecond)} events a second in ${held.commits} commits, with a lag of at most ` +
          `${whole(held.maxLag)} records, ${percent(held.coreShare)} of a core and ${whole(peakMiB)} MiB at its peak. ` +
          `${timings.filter(({ isWhole }) => !isWhole).length} replies had a warning.`,
        '',
        verdict(`queries within ${TARGET_MS} ms at the 95th percentile`, percentile(msOf(), 0.95) <= TARGET_MS),
        verdict(`${whole(rate)} events a second, within 2%`, held.perSecond >= 0.98 * rate),
        verdict('open windows in Cassandra within a second at the 95th percentile', percentile(delaysMs, 0.95) <= 1000),
      ];
    }),
  );
};

async function watchIngest(
  job: Job,
  forMs: number,
): Promise<Record<'perSecond' | 'maxLag' | 'commits' | 'coreShare', number>> {
  const rows: HealthRow[] = [await job.health()];
  const [startedAt, cpuBefore] = [performance.now(), cpuSeconds(job.child.pid)];
  while (performance.now() - startedAt < forMs) rows.push(await sleep(1000).then(() => job.health()));
  const seconds = (performance.now() - startedAt) / 1000;
  return {
    perSecond: (rows.at(-1)!.events! - rows[0]!.events!) / seconds,
    maxLag: Math.max(...rows.map(({ lag }) => lag ?? 0)),
    commits: new Set(rows.map((row) => row.lake_events)).size - 1,
    coreShare: (cpuSeconds(job.child.pid) - cpuBefore) / seconds,
  };
}

/** A series across both stores must count every event once. */
async function checkTotal(job: Job, firstMs: number, expected: number): Promise<void> {
  await job.until((health) => health.lake_events === expected);
  await sleep(2000);
  const { rows } = await ask(job.url, `views/speed_1m/series?measure=events&by=&from=${firstMs}`);
  assert.equal(
    rows.reduce((sum, { value }) => sum + Number(value), 0),
    expected,
  );
}
