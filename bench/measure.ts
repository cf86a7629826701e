import { spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';
import { packagePath } from '../src/base/package.js';

export interface Usage {
  wallSeconds: number;
  cpuSeconds: number;
  peakMiB: number;
}

export interface Launched {
  child: ChildProcess;
  /** Both of its streams so far. */
  output(): string;
  /** Its standard error alone. */
  errors(): string;
  /** Rejects unless the process exits with 0. */
  ended: Promise<void>;
}

export interface Measured extends Launched {
  done: Promise<Usage>;
}

export const PROGRAM = 'bin/fleetlake.js';
export const FLEETLAKE = packagePath(PROGRAM);

/** Starts a process that does not outlive this one. */
export function launch(command: string, args: string[], variables: NodeJS.ProcessEnv): Launched {
  const child = spawn(command, args, { env: { ...process.env, ...variables }, stdio: ['ignore', 'pipe', 'pipe'] });
  let [output, errors] = ['', ''];
  child.stderr.on('data', (chunk: Buffer) => (errors += chunk.toString()));
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk: Buffer) => (output += chunk.toString()));
  const kill = (): boolean => child.kill('SIGKILL');
  // Before the folder that it writes to is removed.
  process.prependOnceListener('exit', kill);
  const ended = once(child, 'close').then(([status]) => {
    process.off('exit', kill);
    if (status !== 0) throw new Error(`${command} ended with ${String(status)}:\n${output.slice(-6000)}`);
  });
  return { child, output: () => output, errors: () => errors, ended };
}

/** Runs a Node script and measures it from its start to its exit. */
export function measure(dir: string, script: string, args: string[], node = process.execPath): Measured {
  const usageFile = join(dir, `usage-${randomUUID()}.json`);
  const startedAt = performance.now();
  const hook = ['--import', import.meta.resolve('./usage-hook.js')];
  const launched = launch(node, [...hook, script, ...args], { BENCH_USAGE_FILE: usageFile });
  const done = launched.ended.then(() => {
    const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(readFileSync(usageFile, 'utf8')) as NodeJS.ResourceUsage;
    const wallSeconds = (performance.now() - startedAt) / 1000;
    return { wallSeconds, cpuSeconds: (userCPUTime + systemCPUTime) / 1e6, peakMiB: maxRSS / 1024 };
  });
  return { ...launched, done };
}

/** By nearest rank. */
export function percentile(values: number[], fraction: number): number {
  return values.toSorted((a, b) => a - b)[Math.max(0, Math.ceil(fraction * values.length) - 1)] ?? NaN;
}

/** The median, then the least and the greatest. */
export function spread(values: number[], digits = 0): string {
  const text = (n: number): string =>
    n.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });
  const range = values.length > 1 ? ` (${text(Math.min(...values))} to ${text(Math.max(...values))})` : '';
  return text(percentile(values, 0.5)) + range;
}

export const mean = (values: number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Of a running process, on Linux. */
export function residentMiB({ child }: Measured): number {
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1]) / 1024;
}

/** Of a running process and all its threads, on Linux, which counts in hundredths of a second. */
export function cpuSeconds(pid: number | undefined): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1)!.split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

/** The resident memory of a process five times a second, for as long as `work` runs. */
export async function memoryDuring(measured: Measured, work: () => Promise<unknown>): Promise<number[]> {
  const samples = [residentMiB(measured)];
  const timer = setInterval(() => isAlive(measured) && samples.push(residentMiB(measured)), 200);
  await work().finally(() => clearInterval(timer));
  return samples;
}

export const isAlive = ({ child }: Launched): boolean => child.exitCode === null && child.signalCode === null;

/** The mean of each third of `samples`, and how much the last exceeds the middle one. */
export function thirds(samples: number[]): { means: number[]; growth: number } {
  const edge = (third: number): number => Math.round((third * samples.length) / 3);
  const means = [0, 1, 2].map((third) => mean(samples.slice(edge(third), edge(third + 1))));
  return { means, growth: means[2]! / means[1]! - 1 };
}

export const whole = (n: number): string => Math.round(n).toLocaleString('en');
export const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
