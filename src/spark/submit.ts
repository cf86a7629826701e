/** Runs a job's driver as a child process, and passes on what it says. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { FleetlakeError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { packagePath } from '../base/package.js';
import type { RunContext } from '../run/run.js';
import { HOST } from '../services/ports.js';
import { RUNNER_CLASS, type Installation } from './install.js';
import type { SparkJob } from './job.js';
import { sparkCommand, type Command } from './launcher.js';

export interface SparkTotals {
  events: number;
  rejected: number;
}

/** A line of the runner's standard output. */
interface RunnerLine extends Partial<SparkTotals> {
  /** A failure that the runner foresaw is an `error`, and any other is `fatal`. */
  level: keyof Log | 'fatal';
  msg: string;
}

/** With no second number, a local Spark tries a task only once. */
const EVERY_CORE = 'local[*,4]';
const TERMINATED = 143;
const SPARK_LOG_LINES = 15;
const WORTH_PASSING_ON = /Initial job has not accepted any resources|Lost executor|Failed to connect to master/;

function submitCommand(spark: Installation, master: string, dir: string): Promise<Command> {
  const isOnLoopback = /^(local|spark:\/\/(127\.[\d.]+|localhost):\d+$)/.test(master);
  const properties = {
    'java.io.tmpdir': dir,
    'log4j2.configurationFile': pathToFileURL(packagePath('spark/log4j2.properties')).href,
    'fleetlake.stopWithInput': true,
  };
  const jvm = Object.entries(properties).map(([name, value]) => `"-D${name}=${value}"`);
  const jars = spark.libraries.map((jar) => pathToFileURL(jar).href);
  const args = [
    ...['--master', master, '--class', RUNNER_CLASS, '--jars', jars.join(',')],
    ...(isOnLoopback ? ['--conf', 'spark.ui.enabled=false'] : []),
    ...[spark.runner, join(dir, 'job.json')],
  ];
  return sparkCommand(spark, ['org.apache.spark.deploy.SparkSubmit', ...args], {
    SPARK_SUBMIT_OPTS: [...jvm, process.env.SPARK_SUBMIT_OPTS ?? ''].join(' '),
    ...(isOnLoopback && { SPARK_LOCAL_IP: HOST, SPARK_LOCAL_HOSTNAME: HOST }),
  });
}

async function drive({ file, args, env }: Command, { log, signal }: RunContext): Promise<SparkTotals> {
  signal.throwIfAborted();
  // In a process group of its own, the driver hears of Ctrl-C only from us. It stops when its input closes, and so
  // also when this process is killed.
  const driver = spawn(file, args, { env, detached: true });
  const stop = (): void => void driver.stdin.destroy();
  const kill = (): void => void driver.kill('SIGKILL');
  signal.addEventListener('abort', stop);
  process.once('exit', kill);

  const totals: SparkTotals = { events: 0, rejected: 0 };
  const sparkLog: string[] = [];
  const endings: { error?: string; fatal?: string } = {};
  const keep = (line: string): void => {
    if (WORTH_PASSING_ON.test(line)) log.warn({}, `Spark: ${line}`);
    if (!/^\s+(at |\.\.\. \d+ )/.test(line) && sparkLog.push(line) > SPARK_LOG_LINES) sparkLog.shift();
  };
  createInterface(driver.stderr).on('line', keep);
  createInterface(driver.stdout).on('line', (line) => {
    if (!line.startsWith('{"level":')) return keep(line);
    const { level, msg, ...details } = JSON.parse(line) as RunnerLine;
    totals.events = details.events ?? totals.events;
    totals.rejected = details.rejected ?? totals.rejected;
    if (level === 'error' || level === 'fatal') endings[level] = msg;
    else log[level](details, msg);
  });
  const [status, killedBy] = (await once(driver, 'close')) as [number | null, string | null];
  signal.removeEventListener('abort', stop);
  process.off('exit', kill);
  // A service manager signals the driver too, which ends it if it is still starting.
  if (status === 0 || (signal.aborted && status === TERMINATED)) return totals;
  const ending = `The Spark driver ended with ${killedBy ?? `status ${status}`}. What it committed stands.`;
  throw new FleetlakeError(
    'services',
    endings.error ?? `${endings.fatal ?? ending} Its log ends:\n${sparkLog.join('\n')}`,
  );
}

export async function submit(
  job: SparkJob,
  spark: Installation,
  master = EVERY_CORE,
  context: RunContext,
): Promise<SparkTotals> {
  // Named as the local engine's scratch folders are, so that its next start removes one that a kill left behind.
  const dir = await mkdtemp(join(tmpdir(), `fleetlake-job-${process.pid}-`));
  try {
    await writeFile(join(dir, 'job.json'), JSON.stringify(job));
    return await drive(await submitCommand(spark, master, dir), context);
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}
