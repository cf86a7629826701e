import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { FleetlakeError } from '../base/errors.js';
import { HOST } from './ports.js';
import { Service, type Runtime, type ServiceOptions } from './server.js';

export const KAFKA_COORDINATES = ['org.apache.kafka:kafka_2.13:4.4.0', 'org.slf4j:slf4j-simple:1.7.36'];

const CONFIG_FILE = 'server.properties';
const DATA_DIR = 'data';

/** Any 16 bytes in base64. Brokers that are to form one cluster must share it. */
const CLUSTER_ID = Buffer.from('fleetlake-local.').toString('base64url');

/** ApiVersions, version 0, with no client id. */
const GREETING = Buffer.from('0000000a' + '0012' + '0000' + '00000001' + 'ffff', 'hex');

const JVM_OPTIONS = [
  '-Xms256m',
  '-Xmx768m',
  '-XX:+UseSerialGC',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
  '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info',
  '-Dorg.slf4j.simpleLogger.showDateTime=true',
  "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSZ",
];

export interface KafkaServerOptions extends ServiceOptions {
  controllerPort: number;
  /** Broker settings, which replace ours of the same name. */
  config?: Record<string, string | number | boolean>;
  /** More arguments for formatting the storage on the first start, such as `--add-scram`. */
  formatArguments?: string[];
}

function properties({ port, controllerPort, config }: KafkaServerOptions): string {
  const settings = {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'controller.quorum.voters': `1@${HOST}:${controllerPort}`,
    'controller.listener.names': 'CONTROLLER',
    listeners: `PLAINTEXT://${HOST}:${port},CONTROLLER://${HOST}:${controllerPort}`,
    'log.dirs': DATA_DIR,
    // Retention by time goes by the records' own times, and would soon delete a replay of old data.
    'log.retention.ms': -1,
    'log.retention.bytes': 8 * 1024 ** 3,
    'log.cleaner.dedupe.buffer.size': 16 * 1024 ** 2,
    'offsets.topic.replication.factor': 1,
    'offsets.topic.num.partitions': 1,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 1,
    'share.coordinator.state.topic.replication.factor': 1,
    'share.coordinator.state.topic.min.isr': 1,
    'group.initial.rebalance.delay.ms': 0,
    // After a kill, a broker cannot register again until its old session has run out.
    'broker.heartbeat.interval.ms': 500,
    'num.network.threads': 2,
    'num.io.threads': 4,
    'socket.send.buffer.bytes': -1,
    'socket.receive.buffer.bytes': -1,
    ...config,
  };
  return Object.entries(settings)
    .map(([name, value]) => `${name}=${String(value)}\n`)
    .join('');
}

async function formatStorage(dir: string, { java, jars }: Runtime, more: string[]): Promise<void> {
  const command = ['kafka.tools.StorageTool', 'format', '--cluster-id', CLUSTER_ID, '--config', CONFIG_FILE, ...more];
  const options = { cwd: dir, env: { ...process.env, CLASSPATH: jars.join(delimiter) } };
  try {
    await promisify(execFile)(java, [...JVM_OPTIONS, '-XX:TieredStopAtLevel=1', ...command], options);
  } catch (error) {
    const reason = (error as { stderr?: string }).stderr?.replace(/\n\s+at .*/g, '').trim();
    throw new FleetlakeError('services', `Kafka could not format its storage in ${dir}: ${reason}`);
  }
}

/** One Kafka node that is both broker and controller. It creates topics on first use. */
export function kafkaServer(options: KafkaServerOptions): Service {
  return new Service(
    {
      name: 'Kafka',
      coordinates: KAFKA_COORDINATES,
      internalPort: options.controllerPort,
      readyLine: 'Kafka Server started',
      greeting: GREETING,
      async configure(dir, runtime) {
        await writeFile(join(dir, CONFIG_FILE), properties(options));
        const isFormatted = existsSync(join(dir, DATA_DIR, 'meta.properties'));
        if (!isFormatted) await formatStorage(dir, runtime, options.formatArguments ?? []);
        return { jvmOptions: JVM_OPTIONS, main: ['kafka.Kafka', CONFIG_FILE] };
      },
    },
    options,
  );
}
