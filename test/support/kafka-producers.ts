import { execFile, spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { silentLog } from '../../src/base/log.js';
import { findJava } from '../../src/services/java.js';
import { KAFKA_COORDINATES } from '../../src/services/kafka.js';
import { mavenClasspath } from '../../src/services/maven.js';
import { kafkaClient, kafkaMessage, uniqueName, withAdmin } from './kafka.js';
import { hasServers, kafkaAddress } from './servers.js';

// The producers that users really have: the Java client, librdkafka, and transactions.

export const CODECS = ['gzip', 'snappy', 'lz4', 'zstd'];

export const hasKcat = spawnSync('kcat', ['-V']).status === 0;

/** Running a Java source file takes a JDK; the servers need only a runtime. */
export const hasJdk = hasServers && spawnSync(findJava(), ['--describe-module', 'jdk.compiler']).status === 0;

async function runWithLines(command: string, args: string[], lines: string[]) {
  const running = promisify(execFile)(command, args);
  running.child.stdin?.end(lines.join('\n') + '\n');
  await running;
}

/** Sends all `lines` to partition 0, once for each codec. */
export async function produceWithJava(topic: string, lines: string[], codecs = CODECS) {
  const classpath = (await mavenClasspath(KAFKA_COORDINATES, silentLog)).join(delimiter);
  const program = join(import.meta.dirname, 'Produce.java');
  const args = ['-XX:TieredStopAtLevel=1', '-cp', classpath, program, kafkaAddress, topic, ...codecs];
  await runWithLines(findJava(), args, lines);
}

/** Sends all `lines` to partition 0, once for each codec. */
export async function produceWithKcat(topic: string, lines: string[], codecs = CODECS) {
  for (const codec of codecs) {
    const args = ['-P', '-b', kafkaAddress, '-t', topic, '-p', '0', '-X', `compression.codec=${codec}`];
    await runWithLines('kcat', args, lines);
  }
}

/** Sends `values` to partition 0 in a transaction. Its `end` resolves once the marker is in the log. */
export async function beginTransaction(topic: string, values: string[]) {
  const producer = kafkaClient().producer({ transactionalId: uniqueName('transaction'), maxInFlightRequests: 1 });
  await producer.connect();
  const transaction = await producer.transaction();
  await transaction.send({ topic, messages: values.map(kafkaMessage) });
  const logEnd = () => withAdmin(async (admin) => (await admin.fetchTopicOffsets(topic))[0]?.high);
  return {
    async end(outcome: 'commit' | 'abort') {
      const before = await logEnd();
      await transaction[outcome]();
      await producer.disconnect();
      while ((await logEnd()) === before) await new Promise((resolve) => setTimeout(resolve, 20));
    },
  };
}
