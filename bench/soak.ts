import assert from 'node:assert/strict';
import { pipelineFromText } from '../src/pipeline/from-text.js';
import { startJob, verify } from './job.js';
import { trafficPipeline, underLoad, withTopic } from './load.js';
import { memoryDuring, percent, thirds, whole } from './measure.js';
import { watchPanels } from './panels.js';
import { verdict, withServers, type Scenario } from './scenario.js';

const TARGET_GROWTH = 0.1;
/** Two in each third of the run. */
const COMPACTIONS = 6;

/** A steady load with late events, scheduled compaction and a dashboard query every second. */
export const soak: Scenario = async ({ dir, minutes = 30, rate = 5000 }) => {
  const everySeconds = Math.ceil((minutes * 60) / COMPACTIONS);
  const text = `${(await trafficPipeline()).text}lake:\n  compact_every: ${everySeconds}s\n`;
  const pipeline = await pipelineFromText(text, 'traffic');
  return withServers(dir, (servers) =>
    withTopic(servers.kafka.address, pipeline.source.topic, async (producer) => {
      const options = { dir, pipeline, ...servers };
      const job = await startJob(options);
      const pace = { firstMs: Date.now(), forMs: minutes * 60_000, perSecond: 1 };
      const [samples, sent] = await underLoad({ producer, pipeline, perSecond: rate }, async () => {
        await job.until((health) => health.lake_events > 0);
        return memoryDuring(job, () => watchPanels(job.url, pace));
      });
      await job.until((health) => health.lake_events === sent);
      const { late } = await job.health();
      const { peakMiB } = await job.stop();
      await verify(options);
      assert.doesNotMatch(job.output(), /Compaction failed/);

      const { means, growth } = thirds(samples);
      return [
        `${minutes} minutes at ${whole(rate)} events a second: ${whole(sent)} events, ${whole(late ?? 0)} of ` +
          `them late, and ${job.output().split('Compacted the events').length - 1} compactions. \`verify\` is clean.`,
        '',
        '| Mean memory, MiB: first third | Middle | Last | Last over middle | Peak |',
        '|---|---|---|---|---|',
        `| ${means.map(whole).join(' | ')} | ${percent(growth)} | ${whole(peakMiB)} |`,
        '',
        verdict(`the last third within ${percent(TARGET_GROWTH)} of the middle one`, Math.abs(growth) <= TARGET_GROWTH),
      ];
    }),
  );
};
