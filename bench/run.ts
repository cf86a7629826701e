import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import process from 'node:process';
import { Argument, Command, InvalidArgumentError } from 'commander';
import { austin, backlog } from './backlog.js';
import { dashboards } from './dashboards.js';
import { delay } from './delay.js';
import { engines } from './engines.js';
import { files } from './files.js';
import { fresh } from './fresh.js';
import { heaps } from './heaps.js';
import { idle } from './idle.js';
import { lake } from './lake.js';
import { limits } from './limits.js';
import { PROGRAM } from './measure.js';
import { memory } from './memory.js';
import { scaling } from './scaling.js';
import type { Scenario, Settings } from './scenario.js';
import { shapes } from './shapes.js';
import { soak } from './soak.js';

const SCENARIOS: Record<string, Scenario> = {
  backlog,
  files,
  shapes,
  heaps,
  austin,
  scaling,
  delay,
  fresh,
  engines,
  lake,
  dashboards,
  idle,
  memory,
  soak,
  limits,
};

function builtCheckout(dir: string): string {
  if (!existsSync(join(dir, PROGRAM)) || !existsSync(join(dir, 'dist'))) {
    throw new InvalidArgumentError('Name a checkout of fleetlake in which `npm ci` has run.');
  }
  return resolve(dir);
}

const command = new Command('npm run bench --')
  .addArgument(new Argument('[scenario]').choices(Object.keys(SCENARIOS)).default('backlog'))
  .option('--events <n>', "in place of the scenario's own size", Number)
  .option('--minutes <n>', "in place of the scenario's own length", Number)
  .option('--rate <n>', "events a second, in place of the scenario's own", Number)
  .option('--runs <n>', 'how often to repeat it', Number, 3)
  .option('--no-peers', 'leave out Spark, Flink and ClickHouse')
  .option('--release <dir>', 'a built checkout of an earlier version, to compare with', builtCheckout)
  .parse();
const name = command.processedArgs[0] as string;

const dir = mkdtempSync(join(tmpdir(), 'fleetlake-bench-'));
process.on('SIGINT', () => process.exit(1)).on('exit', () => rmSync(dir, { recursive: true, force: true }));
console.log(`${name}: ${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}`);
const report = await SCENARIOS[name]!({ dir, ...command.opts<Omit<Settings, 'dir'>>() });
console.log(report.join('\n'));
