/** Puts Spark, the runner and what it needs into the cache. */
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, readFile, rename, rm, symlink } from 'node:fs/promises';
import { basename, delimiter, dirname, join, relative } from 'node:path';
import { promisify } from 'node:util';
import { cacheDir } from '../base/cache-dir.js';
import { FleetlakeError, messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { packagePath } from '../base/package.js';
import { findJava } from '../services/java.js';
import { mavenClasspath } from '../services/maven.js';

export const SPARK_VERSION = '4.1.4';
export const RUNNER_CLASS = 'fleetlake.Runner';

const ICEBERG_VERSION = '1.12.0';
const SPARK = [`org.apache.spark:spark-sql_2.13:${SPARK_VERSION}`];
const LIBRARIES = [
  `org.apache.spark:spark-sql-kafka-0-10_2.13:${SPARK_VERSION}`,
  `org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:${ICEBERG_VERSION}`,
  // The DuckDB of @duckdb/node-api, so that both engines give an expression the same value.
  'org.duckdb:duckdb_jdbc:1.5.5.1',
  'org.apache.cassandra:java-driver-core:4.19.4',
];
const S3_LIBRARIES = [`org.apache.iceberg:iceberg-aws-bundle:${ICEBERG_VERSION}`];

export interface Installation {
  java: string;
  /** Fit for SPARK_HOME. */
  home: string;
  runner: string;
  /** The jars that the runner needs and Spark lacks. */
  libraries: string[];
}

const withoutVersion = (jar: string): string => basename(jar).replace(/-\d+\.\d[^_]*$/, '');

/** The compiler and `jar` are reached as modules of the Java that was found, which needs no second search. */
async function compile(java: string, sources: string[], classpath: string[], dir: string): Promise<void> {
  const tool = (main: string, args: string[]): Promise<unknown> =>
    promisify(execFile)(java, ['-XX:TieredStopAtLevel=1', '--module', main, ...args], { cwd: dir });
  try {
    const options = ['-proc:none', '-encoding', 'UTF-8', '-d', 'classes', '-cp', classpath.join(delimiter)];
    await tool('jdk.compiler/com.sun.tools.javac.Main', [...options, ...sources]);
    await tool('jdk.jartool/sun.tools.jar.Main', ['--create', '--file', 'runner.jar', '-C', 'classes', '.']);
  } catch (cause) {
    const { stdout = '', stderr = '' } = cause as { stdout?: string; stderr?: string };
    const advice = 'It needs a JDK (Debian and Ubuntu: apt install openjdk-17-jdk-headless).';
    const said = (stdout + stderr).trim() || messageOf(cause);
    throw new FleetlakeError('services', `Cannot compile the Spark runner. ${advice} Java said: ${said}`, { cause });
  }
  await rm(join(dir, 'classes'), { recursive: true });
}

export async function installSpark(log: Log, { withS3 = false } = {}): Promise<Installation> {
  const java = findJava();
  const spark = await mavenClasspath(SPARK, log);
  const provided = new Set(spark.map(withoutVersion));
  const wanted = [
    ...(await mavenClasspath(LIBRARIES, log)),
    ...(withS3 ? await mavenClasspath(S3_LIBRARIES, log) : []),
  ];
  const libraries = wanted.filter((jar) => !provided.has(withoutVersion(jar)));

  const folder = packagePath('spark/fleetlake');
  const sources = (await readdir(folder)).sort().map((name) => join(folder, name));
  const hash = createHash('sha256').update([...SPARK, ...LIBRARIES].join());
  for (const source of sources) hash.update(await readFile(source));
  const home = join(cacheDir(), 'spark', `${SPARK_VERSION}-${hash.digest('hex').slice(0, 8)}`);
  if (!existsSync(home)) {
    log.info({}, `Compiling the Spark runner into ${home} (first time only)`);
    await mkdir(dirname(home), { recursive: true });
    const draft = await mkdtemp(join(dirname(home), '.compiling-'));
    try {
      await symlink(relative(home, dirname(spark[0]!)), join(draft, 'jars'));
      await compile(java, sources, [...spark, ...libraries], draft);
      // The folder appears whole or not at all. If another process got there first, its copy is as good.
      await rename(draft, home).catch((error: unknown) => {
        if (!existsSync(home)) throw error;
      });
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
  }
  return { java, home, runner: join(home, 'runner.jar'), libraries };
}
