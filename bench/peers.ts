/** Runs the jobs in `peers/`, which do the work of the `traffic` pipeline on Spark and on Flink. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import process from 'node:process';
import { silentLog } from '../src/base/log.js';
import { packagePath } from '../src/base/package.js';
import { literal } from '../src/base/quote.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { findJava } from '../src/services/java.js';
import { mavenClasspath } from '../src/services/maven.js';
import { HOST } from '../src/services/ports.js';
import { checkCassandra, checkEvents, checkWindowsIn, type Answers } from './answers.js';
import { fill, onTopic } from './load.js';
import { launch, type Launched } from './measure.js';
import type { Result } from './race.js';

const WARM_UP_TOPIC = 'warm-up';
const MOST_WARM_UP_EVENTS = 1_000_000;
export const SPARK_KEYSPACE = 'spark';

export interface Race {
  dir: string;
  kafka: { address: string };
  cassandra: { address: string };
  answers: Answers;
}

interface Peer {
  main: string;
  jars: string[];
  /** Unless the environment names another, the smallest that costs it under 10%. The scenario `heaps` finds it. */
  heap: string;
}

const SPARK: Peer = {
  main: 'SparkPeer',
  jars: [
    'org.apache.spark:spark-sql_2.13:4.1.4',
    'org.apache.spark:spark-sql-kafka-0-10_2.13:4.1.4',
    'org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0',
    'org.apache.cassandra:java-driver-core:4.19.4',
  ],
  heap: process.env.BENCH_SPARK_HEAP ?? '768m',
};

const FLINK_MODULES = ['clients', 'table-api-java-bridge', 'table-planner-loader', 'table-runtime', 'json'];
const FLINK: Peer = {
  main: 'FlinkPeer',
  jars: [
    ...[...FLINK_MODULES, 'connector-base', 'connector-files', 'parquet'].map(
      (name) => `org.apache.flink:flink-${name}:2.2.1`,
    ),
    'org.apache.flink:flink-connector-kafka:5.0.0-2.2',
    'org.apache.hadoop:hadoop-client-api:3.4.2',
    'org.apache.hadoop:hadoop-client-runtime:3.4.2',
  ],
  heap: process.env.BENCH_FLINK_HEAP ?? '1536m',
};

/** What the launch scripts of both open on Java 17. */
const OPENED = ['lang', 'lang.invoke', 'lang.reflect', 'io', 'net', 'nio', 'util', 'util.concurrent']
  .map((name) => `java.${name}`)
  .concat('java.util.concurrent.atomic', 'sun.nio.ch', 'sun.nio.cs', 'sun.security.action', 'sun.util.calendar')
  .map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`);

/** Fills the topic that a peer drains before it is timed. */
export async function fillWarmUp(pipeline: Pipeline, events: number, kafka: string): Promise<void> {
  await fill(await onTopic(pipeline, WARM_UP_TOPIC), Math.min(events, MOST_WARM_UP_EVENTS), { kafka });
}

/** `out` is a new folder, for its classes and all that it writes. */
async function start({ main, jars, heap }: Peer, out: string, args: string[]): Promise<Launched> {
  const java = findJava();
  const classpath = ['-cp', [out, ...(await mavenClasspath(jars, silentLog))].join(delimiter)];
  const sources = [main, 'Stopwatch'].map((name) => packagePath(`bench/peers/${name}.java`));
  const javac = ['--module', 'jdk.compiler/com.sun.tools.javac.Main', '-proc:none', '-nowarn', '-d', out];
  execFileSync(java, [...javac, ...classpath, ...sources]);
  const jvm = [
    `-Xmx${heap}`,
    '-XX:+ExitOnOutOfMemoryError',
    '-XX:+UseParallelGC',
    '-Duser.timezone=UTC',
    `-Djava.io.tmpdir=${out}`,
    ...OPENED,
  ];
  return launch(java, [...jvm, ...classpath, main, out, ...args], { SPARK_LOCAL_IP: HOST, SPARK_LOCAL_HOSTNAME: HOST });
}

/** `check` gets a way to name the Parquet files in one of the peer's folders. */
async function drain(
  peer: Peer,
  { dir, kafka, answers }: Race,
  { args, eventsFolder }: { args: string[]; eventsFolder: string },
  check: (parquet: (folder: string) => string) => Promise<void>,
): Promise<Result> {
  const out = mkdtempSync(join(dir, 'peer-'));
  const job = await start(peer, out, [kafka.address, answers.pipeline.source.topic, WARM_UP_TOPIC, ...args]);
  await job.ended;
  const figures = JSON.parse(/^\{"wallSeconds".*/m.exec(job.output())![0]) as Omit<Result, 'storedBytes'>;

  const filesIn = (folder: string): string[] =>
    readdirSync(join(out, folder), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && !/^[._]/.test(entry.name))
      .map((entry) => join(entry.parentPath, entry.name));
  const parquet = (folder: string): string => `read_parquet([${filesIn(folder).map(literal).join(', ')}])`;
  await checkEvents(answers, parquet(eventsFolder));
  await check(parquet);
  const storedBytes = filesIn(eventsFolder).reduce((sum, path) => sum + statSync(path).size, 0);
  rmSync(out, { recursive: true });
  return { ...figures, storedBytes };
}

export const runSpark = (race: Race, heap = SPARK.heap): Promise<Result> =>
  drain(
    { ...SPARK, heap },
    race,
    { args: [race.cassandra.address, 'backlog'], eventsFolder: 'lake/spark/events/data' },
    () => checkCassandra(race.answers, race.cassandra.address, SPARK_KEYSPACE),
  );

export const runFlink = (race: Race, heap = FLINK.heap): Promise<Result> =>
  drain({ ...FLINK, heap }, race, { args: [], eventsFolder: 'flink/events' }, (parquet) =>
    checkWindowsIn(race.answers, (view) => parquet(`flink/${view}`)),
  );

/** It warms up, prints "following", and keeps Cassandra up with new messages until it is killed. */
export const followWithSpark = ({ dir, kafka, cassandra }: Omit<Race, 'answers'>, topic: string): Promise<Launched> =>
  start(SPARK, mkdtempSync(join(dir, 'peer-')), [kafka.address, topic, WARM_UP_TOPIC, cassandra.address, 'follow']);
