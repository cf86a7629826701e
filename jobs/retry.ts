import { openLake } from '../src/lake/lake.js';
import { chooseLake } from '../src/lake/location.js';
import { withMaintenanceLease } from '../src/lake/maintenance/lease.js';
import { loadPipeline } from '../src/run/load-pipeline.js';
import type { RunOptions } from '../src/run/options.js';
import { withSystems } from '../src/run/systems.js';
import { Job } from '../src/stream/job.js';
import { retryRejects } from '../src/stream/retry.js';
import { count } from '../src/terminal/job-view.js';
import { openScreen } from '../src/terminal/screen.js';
import { failIfStopped } from '../src/terminal/stop-signal.js';

export async function run(named: string | undefined, options: RunOptions, signal: AbortSignal): Promise<void> {
  failIfStopped(signal);
  const { dir: lakeDir, pipeline: stored } = await openLake(chooseLake(options.lake));
  const pipeline = named === undefined ? stored : await loadPipeline(named);
  const { log } = openScreen();
  await withSystems(pipeline, options, log, async (systems) => {
    const job = new Job({ pipeline, lakeDir, systems, isEndless: false, takeOver: options.takeOver, log, signal });
    await withMaintenanceLease(lakeDir, { log, signal }, () =>
      job.run((engine, writer) => retryRejects(engine, writer, signal)),
    );
    const { events, rejected, duplicates } = job.status();
    log.info(
      { events, rejected, duplicates },
      `${count(events)} rejects are now events, and ${count(rejected)} are still rejected.`,
    );
  });
}
