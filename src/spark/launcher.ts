import { execFile } from 'node:child_process';
import { join } from 'node:path';
import process from 'node:process';
import { promisify } from 'node:util';
import { FleetlakeError } from '../base/errors.js';
import type { Installation } from './install.js';

export interface Command {
  file: string;
  args: string[];
  env: NodeJS.ProcessEnv;
}

/**
 * The Java command for one of Spark's main classes. Maven has no `bin/spark-class`, but has the launcher which that
 * script asks, and which reads `$SPARK_CONF_DIR/spark-defaults.conf`.
 */
export async function sparkCommand(
  { java, home }: Installation,
  mainAndArgs: string[],
  settings: NodeJS.ProcessEnv = {},
): Promise<Command> {
  // Without JAVA_HOME, which may name another version, Spark takes the Java that runs its launcher.
  const env = { ...process.env, JAVA_HOME: undefined, SPARK_HOME: home, SPARK_SCALA_VERSION: '2.13', ...settings };
  const launcher = ['-Xmx128m', '-cp', join(home, 'jars', '*'), 'org.apache.spark.launcher.Main'];
  const { stdout } = await promisify(execFile)(java, [...launcher, ...mainAndArgs], { env }).catch((cause: unknown) => {
    const reason = (cause as { stderr?: string }).stderr?.replace(/\n\s+at .*/g, '').trim();
    throw new FleetlakeError('services', `Spark cannot start: ${reason}`, { cause });
  });
  // A line with only a NUL comes first, and a NUL ends each word.
  const [file = java, ...args] = stdout
    .slice(stdout.indexOf('\0\n') + 2)
    .split('\0')
    .slice(0, -1);
  return { file, args, env };
}
