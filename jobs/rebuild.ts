import { FleetlakeError } from '../src/base/errors.js';
import { openLake } from '../src/lake/lake.js';
import { chooseLake } from '../src/lake/location.js';
import type { RunOptions } from '../src/run/options.js';
import { withSystems } from '../src/run/systems.js';
import { Job } from '../src/stream/job.js';
import { openScreen } from '../src/terminal/screen.js';
import { failIfStopped } from '../src/terminal/stop-signal.js';

export async function run(options: RunOptions, signal: AbortSignal): Promise<void> {
  failIfStopped(signal);
  if (!options.cassandra && !options.kafka)
    throw new FleetlakeError('usage', 'Say what to fill again, with --cassandra or --kafka.');
  const { dir: lakeDir, pipeline } = await openLake(chooseLake(options.lake));
  const { log } = openScreen();
  await withSystems(pipeline, options, log, async (systems) => {
    const job = new Job({
      pipeline,
      lakeDir,
      systems,
      isEndless: false,
      isRebuild: true,
      takeOver: options.takeOver,
      log,
      signal,
    });
    await job.run(() => Promise.resolve());
    for (const { name, isCaughtUp } of job.status().sinks) if (isCaughtUp) log.info({ sink: name }, `Filled ${name}.`);
  });
}
