import { existsSync, readdirSync } from 'node:fs';
import { copyFile, mkdir, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { FleetlakeError } from '../base/errors.js';
import { RUNNER_CLASS, SPARK_VERSION, type Installation } from './install.js';
import type { SparkJob } from './job.js';

const JOB_FILE = 'job.json';

function script(name: string, jars: string[]): string {
  return `#!/bin/sh
# Submits the pipeline ${name} to Spark ${SPARK_VERSION.replace(/\.\d+$/, '')}. Arguments, such as --master URL, go to spark-submit.
cd "$(dirname "$0")" || exit 1
exec "\${SPARK_HOME:+$SPARK_HOME/bin/}spark-submit" "$@" \\
  --class ${RUNNER_CLASS} \\
  --files ${JOB_FILE} \\
  --jars ${jars.join(',\\\n')} \\
  runner.jar ${JOB_FILE}
`;
}

/** Writing a job replaces the folder's `jars`, so it must be a new folder or an earlier job's. */
export function checkJobFolder(dir: string): void {
  if (!existsSync(dir) || existsSync(join(dir, JOB_FILE)) || readdirSync(dir).length === 0) return;
  throw new FleetlakeError('usage', `${dir} holds files that are not a Spark job. Give --write-job a new folder.`);
}

/** The folder is all that a cluster needs: it fetches nothing, and runs no Node. */
export async function writeJob(dir: string, job: SparkJob, { runner, libraries }: Installation): Promise<void> {
  await mkdir(dir, { recursive: true });
  await writeFile(join(dir, JOB_FILE), `${JSON.stringify(job, null, 2)}\n`);
  await rm(join(dir, 'jars'), { recursive: true, force: true });
  await mkdir(join(dir, 'jars'));
  const jars = libraries.map((jar) => join('jars', basename(jar)));
  for (const [index, jar] of libraries.entries()) await copyFile(jar, join(dir, jars[index]!));
  await copyFile(runner, join(dir, 'runner.jar'));
  await writeFile(join(dir, 'submit.sh'), script(job.name, jars), { mode: 0o755 });
}
