import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Health } from '../src/api/data/health.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { freePort } from '../src/services/ports.js';
import { FLEETLAKE, isAlive, measure, PROGRAM, type Measured, type Usage } from './measure.js';

export interface JobOptions {
  dir: string;
  pipeline: Pipeline;
  kafka?: { address: string };
  cassandra?: { address: string };
  /** The Node binary, if not this one. */
  node?: string;
  /** A built checkout to run, if not this one. */
  release?: string;
}

export type HealthRow = Health['rows'][number];

export interface Job extends Measured {
  url: string;
  health(): Promise<HealthRow>;
  /** Waits for the job's health to meet `condition`, and throws if the job ends or the time is up. */
  until(condition: (health: HealthRow) => boolean, timeoutMs?: number): Promise<void>;
  /** Waits until the log says that every sink has caught up, since a job that is told to stop does not. */
  stop(): Promise<Usage>;
}

export const lakeOf = ({ dir, pipeline }: JobOptions): string => join(dir, `lake-${pipeline.name}`);

const flag = (name: string, server?: { address: string }): string[] => (server ? [name, server.address] : []);

/** Runs `fleetlake stream` with these flags too. */
export function stream(options: JobOptions, flags: string[]): Measured {
  const { dir, pipeline, kafka, cassandra, node, release } = options;
  const program = release === undefined ? FLEETLAKE : join(release, PROGRAM);
  const file = join(dir, `${pipeline.name}.yaml`);
  writeFileSync(file, pipeline.text);
  const servers = [...flag('--kafka', kafka), ...flag('--cassandra', cassandra)];
  return measure(dir, program, ['stream', file, '--lake', lakeOf(options), ...servers, ...flags], node);
}

const isCaughtUp = (line: string): boolean => /^\{.*"Progress\."/.test(line) && !line.includes('"isCaughtUp":false');

/** Resolves once the job is running and answers. */
export async function startJob(options: JobOptions, flags: string[] = []): Promise<Job> {
  const port = await freePort();
  const measured = stream(options, ['--port', `${port}`, ...flags]);
  const url = `http://127.0.0.1:${port}`;
  const health = async (): Promise<HealthRow> =>
    ((await (await fetch(`${url}/api/v1/health`)).json()) as Health).rows[0]!;
  const until: Job['until'] = async (condition, timeoutMs = 120_000) => {
    const deadline = performance.now() + timeoutMs;
    for (; isAlive(measured); await sleep(100)) {
      const row = await health().catch(() => undefined);
      if (row && condition(row)) return;
      assert.ok(performance.now() < deadline, `Waited in vain for ${String(condition)}: ${JSON.stringify(row)}`);
    }
    assert.fail(`The job has ended:\n${measured.output().slice(-4000)}`);
  };
  await until(({ state }) => state === 'running');
  const stop = async (): Promise<Usage> => {
    const logged = measured.output().length;
    await until(() => measured.output().slice(logged).split('\n').some(isCaughtUp));
    measured.child.kill('SIGTERM');
    return measured.done;
  };
  return { ...measured, url, health, until, stop };
}

/** Throws unless the lake's rollups and Cassandra equal its events. */
export async function verify(options: JobOptions): Promise<void> {
  const args = ['verify', '--lake', lakeOf(options), ...flag('--cassandra', options.cassandra)];
  await measure(options.dir, FLEETLAKE, args).done;
}
