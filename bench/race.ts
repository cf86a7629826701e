/** Contenders take turns at the same work, and are compared within each run, as the machine's speed drifts. */
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Service } from '../src/services/server.js';
import { checkCassandra, checkLake, type Answers } from './answers.js';
import { lakeOf, stream, type JobOptions } from './job.js';
import { cpuSeconds, percentile, spread, type Usage } from './measure.js';
import { verdict } from './scenario.js';

export interface Result extends Usage {
  storedBytes?: number;
  startSeconds?: number;
  /** How long a JVM paused to collect garbage. */
  gcSeconds?: number;
}

/** Does the work once, and throws if an output is wrong. */
export type Contender = () => Promise<Result>;
/** Each contender's result in each run. */
export type Results = Map<string, Result[]>;

const QUIET = { forMs: 1000, coreShare: 0.1, attempts: 30 };

/** Waits for what the last contender left behind: pages not yet on the disk, and the servers' flushes and compactions. */
export async function settle(servers: Service[]): Promise<void> {
  const used = (): number => servers.reduce((sum, server) => sum + cpuSeconds(server.pid()), 0);
  for (let attempt = 0; servers.length > 0 && attempt < QUIET.attempts; attempt++) {
    const before = used();
    await sleep(QUIET.forMs);
    if (used() - before <= (QUIET.coreShare * QUIET.forMs) / 1000) break;
  }
  execFileSync('sync');
}

export async function takeTurns(
  contenders: Record<string, Contender>,
  { runs, servers }: { runs: number; servers: Service[] },
): Promise<Results> {
  const results: Results = new Map(Object.keys(contenders).map((name) => [name, []]));
  for (let run = 1; run <= runs; run++) {
    for (const [name, contend] of Object.entries(contenders)) {
      await settle(servers);
      const result = await contend();
      results.get(name)!.push(result);
      console.log(`Run ${run}, ${name}: ${result.wallSeconds.toFixed(1)} s, ${result.cpuSeconds.toFixed(1)} of CPU`);
    }
  }
  return results;
}

/** Its times include its start-up, which on Kafka a second run with nothing to do measures. */
export async function runOurs(answers: Answers, job: JobOptions, flags: string[]): Promise<Result> {
  const usage = await stream(job, flags).done;
  const startSeconds = job.kafka && (await stream(job, flags).done).wallSeconds;
  const storedBytes = await checkLake(answers, lakeOf(job));
  if (job.cassandra) await checkCassandra(answers, job.cassandra.address, job.pipeline.name);
  rmSync(lakeOf(job), { recursive: true });
  return { ...usage, startSeconds, storedBytes };
}

const COLUMNS: {
  title: string;
  figure: keyof Result;
  scale?: (value: number, events: number) => number;
  digits: number;
}[] = [
  { title: 'Seconds', figure: 'wallSeconds', digits: 1 },
  { title: 'Thousand events/s', figure: 'wallSeconds', scale: (seconds, events) => events / seconds / 1000, digits: 0 },
  {
    title: 'Thousand per CPU second',
    figure: 'cpuSeconds',
    scale: (seconds, events) => events / seconds / 1000,
    digits: 0,
  },
  { title: 'Peak MiB', figure: 'peakMiB', digits: 0 },
  { title: 'Bytes per stored event', figure: 'storedBytes', scale: (bytes, events) => bytes / events, digits: 1 },
  { title: 'Start-up, s', figure: 'startSeconds', digits: 1 },
];

/** Empty for a contender that did not run, or has no such figure. */
export const figuresOf = (results: Results, name: string, figure: keyof Result): number[] =>
  (results.get(name) ?? []).flatMap((result) => result[figure] ?? []);

/** The median and range of each figure that any contender has. */
export function table(results: Results, events: number): string[] {
  const names = [...results.keys()];
  const columns = COLUMNS.filter(({ figure }) => names.some((name) => figuresOf(results, name, figure).length > 0));
  const cellsOf = (name: string): string[] =>
    columns.map(({ figure, scale = (value) => value, digits }) => {
      const values = figuresOf(results, name, figure).map((value) => scale(value, events));
      return values.length > 0 ? spread(values, digits) : '';
    });
  return [
    `| | ${columns.map(({ title }) => title).join(' | ')} |`,
    `|---${'|---'.repeat(columns.length)}|`,
    ...names.map((name) => `| ${[name, ...cellsOf(name)].join(' | ')} |`),
  ];
}

/** One contender's figure over another's, in each run that both were in. */
export function ratios(results: Results, figure: keyof Result, above: string, below: string): number[] {
  const divisors = figuresOf(results, below, figure);
  return figuresOf(results, above, figure)
    .slice(0, divisors.length)
    .map((value, run) => value / divisors[run]!);
}

export type Target = { atLeast: number } | { atMost: number } | { under: number };

/** A line for the report, with a verdict on the median if there is a target. None if there are no values. */
export function finding(what: string, values: number[], target?: Target): string[] {
  if (values.length === 0) return [];
  const median = percentile(values, 0.5);
  const text = `${what}: ${spread(values, median < 100 ? 2 : 0)}`;
  if (!target) return [`- ${text}.`];
  if ('atLeast' in target) return [verdict(`${text}, for at least ${target.atLeast}`, median >= target.atLeast)];
  if ('atMost' in target) return [verdict(`${text}, for at most ${target.atMost}`, median <= target.atMost)];
  return [verdict(`${text}, for under ${target.under}`, median < target.under)];
}
