import { join } from 'node:path';
import { silentLog } from '../../src/base/log.js';
import { cassandraServer, type CassandraServerOptions } from '../../src/services/cassandra.js';
import { kafkaServer, type KafkaServerOptions } from '../../src/services/kafka.js';
import { freePort } from '../../src/services/ports.js';

/** A short-lived server never earns back the time that the optimising compiler takes. */
const QUICK_START = ['-XX:TieredStopAtLevel=1'];

/** A Kafka on free ports, not yet started, for a test that stops or configures it. */
export async function ownKafka(dir: string, options: Partial<KafkaServerOptions> = {}) {
  const ports = { port: await freePort(), controllerPort: await freePort() };
  const jvmOptions = [...QUICK_START, ...(options.jvmOptions ?? [])];
  return kafkaServer({ dir, ...ports, log: silentLog, ...options, jvmOptions });
}

/** A Cassandra on free ports, not yet started, for a test that stops or configures it. */
export async function ownCassandra(dir: string, options: Partial<CassandraServerOptions> = {}) {
  const ports = { port: await freePort(), storagePort: await freePort() };
  const jvmOptions = [...QUICK_START, ...(options.jvmOptions ?? [])];
  return cassandraServer({ dir, ...ports, log: silentLog, ...options, jvmOptions });
}

/** Kafka nodes, not yet started, that form one cluster. Start them side by side: none is ready without a majority. */
export async function ownKafkaCluster(dir: string, size: number, config: KafkaServerOptions['config'] = {}) {
  const controllerPorts = await Promise.all(Array.from({ length: size }, freePort));
  const voters = controllerPorts.map((port, index) => `${index + 1}@127.0.0.1:${port}`).join();
  const shared = { 'controller.quorum.voters': voters, 'offsets.topic.replication.factor': size, ...config };
  return Promise.all(
    controllerPorts.map((controllerPort, index) =>
      ownKafka(join(dir, `kafka-${index + 1}`), { controllerPort, config: { ...shared, 'node.id': index + 1 } }),
    ),
  );
}

/** One that wants a password, with the keys in `store`. TLS is optional, as the check that it has started speaks none. */
export function ownSecuredCassandra(dir: string, store: string) {
  return ownCassandra(dir, {
    jvmOptions: ['-Dcassandra.unsafesystem=true', '-Dcassandra.auth_bcrypt_gensalt_log2_rounds=4'],
    config: {
      authenticator: 'PasswordAuthenticator',
      client_encryption_options: {
        ...{ enabled: true, optional: true, store_type: 'PKCS12' },
        ...{ keystore: store, keystore_password: 'storepass', truststore: store, truststore_password: 'storepass' },
      },
    },
  });
}
