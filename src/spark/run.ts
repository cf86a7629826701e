import { loadTable } from '../lake/iceberg/table.js';
import { eventsDir, openLake, type Lake } from '../lake/lake.js';
import { defaultLakeDir } from '../lake/location.js';
import { PROPERTY } from '../lake/properties.js';
import { LakeWriter, type WriterOptions } from '../lake/writer.js';
import type { Pipeline } from '../pipeline/model.js';
import { announceRetention } from '../run/retention-notice.js';
import type { RunContext } from '../run/run.js';
import { scheduleCompaction } from '../run/schedule.js';
import { installSpark } from './install.js';
import { planJob } from './job.js';
import { checkForSpark, type SparkOptions } from './options.js';
import { submit, type SparkTotals } from './submit.js';
import { refuseAddedFiles } from './view-plan.js';
import { checkJobFolder, writeJob } from './write-job.js';

/** Makes the lake, or fits it to a changed pipeline. One that holds this pipeline is left to the job that has it. */
async function prepareLake(dir: string, pipeline: Pipeline, options: WriterOptions): Promise<Lake> {
  const events = await loadTable(eventsDir(dir));
  if (events?.metadata.properties[PROPERTY.pipeline] !== pipeline.text) {
    await (await LakeWriter.open(dir, pipeline, options)).close();
  }
  return openLake(dir, pipeline);
}

/** Runs the pipeline on Spark to its end, or writes the job out and returns nothing. */
export async function runSpark(
  pipeline: Pipeline,
  options: SparkOptions,
  context: RunContext,
): Promise<SparkTotals | undefined> {
  const { log, signal } = context;
  const { lake: lakeDir = defaultLakeDir(pipeline.name), master, writeJob: jobDir, untilEnd } = options;
  const brokers = checkForSpark(pipeline, options);
  if (jobDir !== undefined) checkJobFolder(jobDir);
  const idle = pipeline.outputs.map(({ name }) => name);
  if (idle.length > 0) log.info({}, `Outputs that are off, as their systems are not given: ${idle.join(', ')}.`);

  const spark = await installSpark(log, { withS3: options.catalog !== undefined });
  const lake = await prepareLake(lakeDir, pipeline, { standby: !untilEnd && jobDir === undefined, log, signal });
  if (options.cassandra) await refuseAddedFiles(lake.events);
  const job = planJob(lake, brokers, options);
  if (jobDir !== undefined) {
    await writeJob(jobDir, job, spark);
    log.info({ job: jobDir }, `Wrote the job. Start it with: ${jobDir}/submit.sh --master URL`);
    return undefined;
  }

  const where = master ?? 'Spark on this machine';
  log.info(
    { lake: lakeDir },
    `Running ${pipeline.name} with ${where} on the topic ${job.source.topic} into ${lakeDir}.`,
  );
  await announceRetention(lake, log);
  const { compactEveryMs: everyMs } = pipeline.lake;
  const compaction = everyMs ? scheduleCompaction({ lakeDir, everyMs, log }) : undefined;
  return submit(job, spark, master, context).finally(() => compaction?.close());
}
