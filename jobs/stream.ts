import { FleetlakeError } from '../src/base/errors.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { choosePipeline } from '../src/run/choose-pipeline.js';
import { runPipeline, type Running } from '../src/run/run.js';
import type { SparkOptions } from '../src/spark/options.js';
import type { JobStatus } from '../src/stream/status.js';
import { count, drawJob } from '../src/terminal/job-view.js';
import { openScreen, type Screen } from '../src/terminal/screen.js';
import { failIfStopped } from '../src/terminal/stop-signal.js';

type Options = SparkOptions & { engine?: 'local' | 'spark' };

export async function run(named: string | undefined, options: Options, signal: AbortSignal): Promise<void> {
  if (options.engine !== 'spark' && (options.master ?? options.writeJob) !== undefined) {
    throw new FleetlakeError('usage', `${options.master ? '--master' : '--write-job'} needs --engine spark.`);
  }
  if (options.input ?? options.untilEnd) failIfStopped(signal);
  const reread = (): Promise<Pipeline> => choosePipeline(named, options.lake);
  const pipeline = await reread();
  if (options.engine === 'spark') return runOnSpark(pipeline, options, signal);
  let running: Running | undefined;
  const screen = openScreen(() => running?.status());
  const onStart = (started: Running): void => {
    running = started;
    screen.watch(() => drawJob(started.pipeline, started.status(), started.live));
  };
  const last = await runPipeline(pipeline, options, { log: screen.log, signal, onStart, reread }).finally(() =>
    screen.close(),
  );
  summarise(screen, last);
}

async function runOnSpark(pipeline: Pipeline, options: Options, signal: AbortSignal): Promise<void> {
  const { runSpark } = await import('../src/spark/run.js');
  const screen = openScreen();
  const totals = await runSpark(pipeline, options, { log: screen.log, signal }).finally(() => screen.close());
  if (totals) summarise(screen, { ...totals, duplicates: 0 });
}

type Totals = Pick<JobStatus, 'events' | 'rejected' | 'duplicates' | 'fastPathShare'>;

function summarise({ log }: Screen, { events, rejected, duplicates, fastPathShare }: Totals): void {
  const repeats = duplicates > 0 ? `, ${count(duplicates)} duplicates left out` : '';
  log.info(
    { events, rejected, duplicates, fastPathShare },
    `Committed ${count(events)} events and ${count(rejected)} rejects${repeats}.`,
  );
}
