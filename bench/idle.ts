import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import process from 'node:process';
import { setTimeout as sleep } from 'node:timers/promises';
import { pipelineFromText } from '../src/pipeline/from-text.js';
import { startJob, verify } from './job.js';
import { trafficPipeline, underLoad, withTopic } from './load.js';
import { cpuSeconds, percent, residentMiB, whole } from './measure.js';
import { verdict, withServers, type Scenario } from './scenario.js';

const MAJORS = [20, 22, 24];
const TARGET_SHARE = 0.02;
const SETTLE_MS = 5000;

/** The npm registry has each release of Node as a package. */
function installNode(dir: string, major: number): string {
  const [name, prefix] = [`node-${process.platform}-${process.arch}`, join(dir, `node-${major}`)];
  execFileSync('npm', ['install', '--ignore-scripts', '--silent', '--prefix', prefix, `${name}@${major}`]);
  return join(prefix, 'node_modules', name, 'bin', 'node');
}

/** One job on each version of Node, side by side. Each takes in some events, and then has nothing to do. */
export const idle: Scenario = async ({ dir, minutes = 1 }) => {
  const nodes = MAJORS.map((major) => installNode(dir, major));
  const traffic = await trafficPipeline();
  return withServers(dir, async (servers) => {
    const [, sent] = await withTopic(servers.kafka.address, traffic.source.topic, (producer) =>
      underLoad({ producer, pipeline: traffic, perSecond: 1000 }, () => sleep(2000)),
    );
    const runs = [];
    for (const [at, node] of nodes.entries()) {
      // Each has keyspaces of its own.
      const text = traffic.text.replace(/name: traffic|traffickeyspace/g, `$&${at}`);
      const options = { dir, pipeline: await pipelineFromText(text, 'traffic'), node, ...servers };
      runs.push({ options, job: await startJob(options) });
    }
    for (const { job } of runs) await job.until((health) => health.lake_events === sent);
    await sleep(SETTLE_MS);

    const results = await Promise.all(
      runs.map(async ({ job, options }) => {
        const before = cpuSeconds(job.child.pid);
        await sleep(minutes * 60_000);
        const [share, mib] = [(cpuSeconds(job.child.pid) - before) / (minutes * 60), residentMiB(job)];
        assert.equal((await job.health()).failing_sinks, 0);
        await job.stop();
        await verify(options);
        return {
          version: execFileSync(options.node, ['--version']).toString().trim(),
          share,
          mib,
          errors: job.errors(),
        };
      }),
    );
    return [
      `Idle for ${minutes * 60} s on Kafka and Cassandra.`,
      '',
      '| Node | Share of a core | Memory, MiB | Standard error |',
      '|---|---|---|---|',
      ...results.map(
        ({ version, share, mib, errors }) =>
          `| ${version} | ${percent(share)} | ${whole(mib)} | ${errors ? JSON.stringify(errors) : 'Nothing'} |`,
      ),
      '',
      verdict(
        `under ${percent(TARGET_SHARE)} of a core`,
        results.every(({ share }) => share < TARGET_SHARE),
      ),
      verdict(
        'nothing on standard error',
        results.every(({ errors }) => errors === ''),
      ),
    ];
  });
};
