import { messageOf } from '../src/base/errors.js';
import { pipelineFromText } from '../src/pipeline/from-text.js';
import { startJob } from './job.js';
import { fileTrials, httpTrials, kafkaTrials, queryTrials, type Trial } from './limit-trials.js';
import { withTopic } from './load.js';
import { whole } from './measure.js';
import { MEMORY_CAP_MIB } from './memory.js';
import { verdict, withKafka, type Scenario } from './scenario.js';

const TRIAL_CAP_MS = 20_000;

const pipelineText = (name: string): string => `
  name: ${name}
  fields: { event_time: timestamp, key: text, note: text }
  views:
    minute: { window: 1m, by: [key], measures: { events: count(*) } }
  lake: { commit_every: 1s }
  intake: { http: {} }`;

/** Tries the limits of docs/limits.md from both sides. */
export const limits: Scenario = ({ dir }) =>
  withKafka(dir, async (kafka) => {
    const [rows, failed]: [string[], string[]] = [[], []];
    const peaksMiB: number[] = [];
    let slowestMs = 0;
    const attempt = async (trials: Trial[]): Promise<void> => {
      for (const { limit, run } of trials) {
        const startedAt = performance.now();
        const seen = await run().catch((cause: unknown) => {
          failed.push(limit);
          return `FAILED: ${messageOf(cause).replace(/\s+/g, ' ').slice(0, 300)}`;
        });
        const ms = performance.now() - startedAt;
        slowestMs = Math.max(slowestMs, ms);
        rows.push(`| ${limit} | ${seen} | ${whole(ms)} |`);
      }
    };
    const options = async (name: string): Promise<Parameters<typeof startJob>[0]> => ({
      dir,
      pipeline: await pipelineFromText(pipelineText(name), name),
    });

    await attempt(fileTrials(await options('files'), peaksMiB));
    const posted = await startJob(await options('posted'));
    await attempt([...httpTrials(posted), ...queryTrials(posted)]);
    peaksMiB.push((await posted.stop()).peakMiB);
    await withTopic(kafka.address, 'consumed', async () => {
      const consumed = await startJob({ ...(await options('consumed')), kafka });
      await attempt(kafkaTrials(consumed, kafka.address, 'consumed'));
      peaksMiB.push((await consumed.stop()).peakMiB);
    });

    const peakMiB = Math.max(...peaksMiB);
    return [
      '| Limit | Past it | Both sides, ms |',
      '|---|---|---|',
      ...rows,
      '',
      verdict('each limit holds as documented', failed.length === 0),
      verdict(`each within ${TRIAL_CAP_MS / 1000} s`, slowestMs <= TRIAL_CAP_MS),
      verdict(
        `every job under ${whole(MEMORY_CAP_MIB)} MiB (the most was ${whole(peakMiB)})`,
        peakMiB < MEMORY_CAP_MIB,
      ),
    ];
  });
