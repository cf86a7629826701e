import { mkdir, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { stringify } from 'yaml';
import { HOST } from './ports.js';
import { Service, type ServiceOptions } from './server.js';

/** OPTIONS, in version 4 of the native protocol. */
const GREETING = Buffer.from('04' + '00' + '0001' + '05' + '00000000', 'hex');

/** The JDK's internals that Cassandra and its libraries reach into. */
const OPENED_PACKAGES = [
  ...[
    ...['java.io', 'java.lang', 'java.lang.module', 'java.lang.ref', 'java.lang.reflect', 'java.math', 'java.net'],
    ...['java.nio', 'java.util', 'java.util.concurrent', 'java.util.concurrent.atomic', 'sun.nio.ch'],
    ...['loader', 'math', 'misc', 'module', 'ref', 'reflect', 'util'].map((name) => `jdk.internal.${name}`),
  ].map((name) => `java.base/${name}`),
  'java.management/com.sun.jmx.remote.security',
  'java.management.rmi/com.sun.jmx.remote.internal.rmi',
  'java.rmi/sun.rmi.registry',
  'java.rmi/sun.rmi.server',
  'java.sql/java.sql',
  'jdk.management/com.sun.management.internal',
];

/** JMX stays off because no port is named for it. */
const JVM_OPTIONS = [
  '-Xms1g',
  '-Xmx1g',
  '-XX:+UseParallelGC',
  ...OPENED_PACKAGES.map((name) => `--add-opens=${name}=ALL-UNNAMED`),
  '-Dio.netty.tryReflectionSetAccessible=true',
  '-Dlogback.configurationFile=logback.xml',
  '-Dcassandra-foreground=yes',
  '-Dcassandra.storagedir=data',
  '-Dcassandra.triggers_dir=triggers',
  // A lone node has no peers to wait for.
  '-Dcassandra.skip_wait_for_gossip_to_settle=0',
  '-Dcassandra.ring_delay_ms=0',
  '-Dcassandra.shutdown_announce_in_ms=0',
  '-Dcassandra.superuser_setup_delay_ms=0',
];

const LOGBACK = `<configuration>
  <appender name="out" class="ch.qos.logback.core.ConsoleAppender">
    <encoder><pattern>%date{ISO8601} %level %logger{0} %message%n</pattern></encoder>
  </appender>
  <logger name="org.apache.cassandra.transport" level="INFO"/>
  <root level="WARN"><appender-ref ref="out"/></root>
</configuration>
`;

export interface CassandraServerOptions extends ServiceOptions {
  storagePort: number;
  /** Keys of cassandra.yaml, which replace ours of the same name. */
  config?: Record<string, unknown>;
}

function settings({ port, storagePort, config }: CassandraServerOptions): Record<string, unknown> {
  return {
    cluster_name: 'fleetlake',
    partitioner: 'org.apache.cassandra.dht.Murmur3Partitioner',
    endpoint_snitch: 'SimpleSnitch',
    num_tokens: 1,
    listen_address: HOST,
    storage_port: storagePort,
    rpc_address: HOST,
    native_transport_port: port,
    seed_provider: [
      {
        class_name: 'org.apache.cassandra.locator.SimpleSeedProvider',
        parameters: [{ seeds: `${HOST}:${storagePort}` }],
      },
    ],
    commitlog_sync: 'periodic',
    commitlog_sync_period: '10s',
    commitlog_total_space: '512MiB',
    memtable_allocation_type: 'offheap_objects',
    concurrent_reads: 8,
    concurrent_writes: 8,
    auto_snapshot: false,
    ...config,
  };
}

/** One Cassandra node, in the data centre `datacenter1`. */
export function cassandraServer(options: CassandraServerOptions): Service {
  return new Service(
    {
      name: 'Cassandra',
      coordinates: ['org.apache.cassandra:cassandra-all:5.0.9'],
      internalPort: options.storagePort,
      readyLine: 'Starting listening for CQL clients',
      greeting: GREETING,
      async configure(dir, { jars }) {
        const configPath = join(dir, 'cassandra.yaml');
        await writeFile(configPath, stringify(settings(options)));
        await writeFile(join(dir, 'logback.xml'), LOGBACK);
        await mkdir(join(dir, 'triggers'), { recursive: true });
        const jamm = jars.find((jar) => basename(jar).includes('.jamm-'));
        return {
          jvmOptions: [...JVM_OPTIONS, `-javaagent:${jamm}`, `-Dcassandra.config=${pathToFileURL(configPath).href}`],
          main: ['org.apache.cassandra.service.CassandraDaemon'],
        };
      },
    },
    options,
  );
}
