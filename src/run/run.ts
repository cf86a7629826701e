import { FleetlakeError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { isOnS3, join, lakeAddress } from '../lake/address.js';
import * as storage from '../lake/iceberg/storage.js';
import type { Lake } from '../lake/lake.js';
import { defaultLakeDir } from '../lake/location.js';
import { MemoryStore } from '../live/memory.js';
import type { LiveStore } from '../live/store.js';
import type { Pipeline } from '../pipeline/model.js';
import { startIntake } from '../sources/intake/start.js';
import { Job } from '../stream/job.js';
import { totalLag, type JobStatus } from '../stream/status.js';
import { chooseInputs } from './inputs.js';
import type { RunOptions } from './options.js';
import { checkUnchanged, PipelineChanged } from './reread.js';
import { announceRetention } from './retention-notice.js';
import { scheduleCompaction } from './schedule.js';
import { withSystems } from './systems.js';

/** What can be watched while a pipeline runs. */
export interface Running {
  pipeline: Pipeline;
  status: () => JobStatus;
  live: LiveStore;
}

export interface RunContext {
  log: Log;
  /** Makes the job commit and stop. */
  signal: AbortSignal;
  /** Called again if a standby takes over with a changed pipeline. */
  onStart?: (running: Running) => void;
  /** Reads the pipeline as it is now, for a standby that takes over. */
  reread?: () => Promise<Pipeline>;
}

/** Puts a job together with its source, its sinks and its listeners, and runs it to its end. */
export async function runPipeline(pipeline: Pipeline, options: RunOptions, context: RunContext): Promise<JobStatus> {
  try {
    return await runAsItIs(pipeline, options, context);
  } catch (error) {
    if (error instanceof PipelineChanged) return runPipeline(error.pipeline, options, context);
    throw error;
  }
}

function runAsItIs(
  pipeline: Pipeline,
  options: RunOptions,
  { log, signal, onStart, reread }: RunContext,
): Promise<JobStatus> {
  const { lake: lakeDir = defaultLakeDir(pipeline.name), host = '127.0.0.1', port } = options;
  // Checked before it is logged.
  const files = isOnS3(lakeAddress(lakeDir)) ? storage : undefined;
  const isEndless = !options.input && !options.untilEnd;
  const isServed = isEndless || port !== undefined;

  return withSystems(pipeline, options, log, async (systems, closeLater) => {
    const memory = new MemoryStore();
    const live = systems.store ?? memory;
    const job = new Job({
      pipeline,
      lakeDir,
      systems: { ...systems, memory: isServed ? memory : undefined },
      isEndless,
      takeOver: options.takeOver,
      log,
      signal,
    });
    const status = (): JobStatus => job.status();
    const inputs = await chooseInputs(options, {
      pipeline,
      producer: systems.kafka,
      lag: () => totalLag(status()),
      log,
      signal,
    });
    const { inlet } = inputs;

    const server = isServed
      ? closeLater(
          await (
            await import('../api/server.js')
          ).startServer({ pipeline, lakeDir, live, status, inlet, host, port, log }),
        )
      : undefined;
    const address = server ? ` Open ${server.url}` : '';
    log.info(
      { lake: lakeDir, url: server?.url },
      `Running ${pipeline.name} on ${inputs.description} into ${lakeDir}.${address}`,
    );
    onStart?.({ pipeline, status, live });

    const admit = async (lake: Lake, hasStoodBy: boolean): Promise<void> => {
      if (hasStoodBy && reread) await checkUnchanged(pipeline, reread, lake, log);
      inputs.checkLake?.(lake);
    };
    await job.run(async (engine, writer) => {
      await announceRetention(writer.lake, log);
      // Only the lake's writer takes MQTT and polls, or a standby would store each feed twice.
      const folder = join(lakeDir, 'intake');
      if (inlet)
        closeLater(await startIntake({ pipeline, inlet, folder, files, log, host, mqttPort: options.mqttPort }));
      const { compactEveryMs: everyMs } = pipeline.lake;
      if (everyMs) closeLater(scheduleCompaction({ lakeDir, everyMs, log }));
      await job.consume(engine, inputs.open);
    }, admit);
    const last = status();
    if (options.input && last.rejected > 0 && last.events + last.duplicates === 0) {
      const advice = `Correct the pipeline, then run "fleetlake retry" on ${lakeDir}, which has kept them.`;
      throw new FleetlakeError(
        'input',
        `All ${last.rejected} rows were rejected. Commonest reason: ${job.commonestReason}. ${advice}`,
      );
    }
    return last;
  });
}
