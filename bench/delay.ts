import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Pipeline } from '../src/pipeline/model.js';
import { startJob, verify } from './job.js';
import { EVENTS_PER_SECOND, onTopic, trafficPipeline, underLoad, withTopic } from './load.js';
import { cpuSeconds, isAlive, percent, percentile, whole, type Launched } from './measure.js';
import { fillWarmUp, followWithSpark, SPARK_KEYSPACE } from './peers.js';
import { probeDelays } from './probe.js';
import { verdict, withServers, type Scenario } from './scenario.js';

const TARGET_MS = 1000;
const SETTLE_MS = 15_000;
const WARM_UP_EVENTS = 400_000;

interface Followed {
  delaysMs: number[];
  coreShare: number;
}

/** The delay from produce to readable in Cassandra under a steady load: ours, and then Spark's. */
export const delay: Scenario = ({ dir, minutes = 1, rate = EVENTS_PER_SECOND, peers }) =>
  withServers(dir, async (servers) => {
    const [kafka, cassandra] = [servers.kafka.address, servers.cassandra.address];
    const follow = (pipeline: Pipeline, keyspace: string, job: Launched): Promise<Followed> =>
      withTopic(kafka, pipeline.source.topic, async (producer) => {
        const [followed] = await underLoad({ producer, pipeline, perSecond: rate }, async () => {
          await sleep(SETTLE_MS);
          const before = cpuSeconds(job.child.pid);
          const delaysMs = await probeDelays({ producer, pipeline, cassandra, keyspace }, minutes * 60_000);
          return { delaysMs, coreShare: (cpuSeconds(job.child.pid) - before) / (minutes * 60) };
        });
        return followed;
      });

    const options = { dir, pipeline: await trafficPipeline(), ...servers };
    await withTopic(kafka, options.pipeline.source.topic, () => Promise.resolve());
    const job = await startJob(options);
    const results = new Map([['fleetlake', await follow(options.pipeline, 'traffic', job)]]);
    await job.stop();
    await verify(options);

    if (peers) {
      const pipeline = await onTopic(options.pipeline, 'for-spark');
      await fillWarmUp(pipeline, WARM_UP_EVENTS, kafka);
      await withTopic(kafka, pipeline.source.topic, () => Promise.resolve());
      const spark = await followWithSpark({ dir, ...servers }, pipeline.source.topic);
      const ended = spark.ended.catch(() => {});
      while (!/^following$/m.test(spark.output()))
        await sleep(200).then(() => assert.ok(isAlive(spark), spark.output()));
      results.set('Spark', await follow(pipeline, SPARK_KEYSPACE, spark));
      spark.child.kill('SIGKILL');
      await ended;
    }

    const [oursMs = NaN, sparkMs] = [...results.values()].map(({ delaysMs }) => percentile(delaysMs, 0.99));
    return [
      `${whole(rate)} events a second for ${minutes * 60} s.`,
      '',
      '| | Probes | Median, ms | 99th percentile | Share of a core |',
      '|---|---|---|---|---|',
      ...[...results].map(([name, { delaysMs, coreShare }]) => {
        const ranks = [0.5, 0.99].map((rank) => whole(percentile(delaysMs, rank)));
        return `| ${[name, delaysMs.length, ...ranks, percent(coreShare)].join(' | ')} |`;
      }),
      '',
      verdict(`within ${TARGET_MS} ms at the 99th percentile`, oursMs < TARGET_MS),
      ...(sparkMs === undefined ? [] : [verdict("below Spark's", oursMs < sparkMs)]),
    ];
  });
