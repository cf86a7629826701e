import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { startAll } from '../../src/services/local.js';
import { freePort } from '../../src/services/ports.js';
import { createTopic, withAdmin } from '../support/kafka.js';
import { portOf, startProxy } from '../support/proxy.js';
import { ownCassandra, ownKafka } from '../support/servers-own.js';
import { NAME, PARTITIONS } from './traffic.js';

const BROKERS = 3;

/** Three brokers and a Cassandra. The job reaches each through a proxy; the feeder and the checks go direct. */
export async function startServers(dir: string) {
  const controllerPorts = await Promise.all(Array.from({ length: BROKERS }, freePort));
  const nodes = await Promise.all(
    controllerPorts.map(async (controllerPort, index) => {
      const [port, proxiedPort] = [await freePort(), await freePort()];
      const proxy = await startProxy(proxiedPort);
      const direct = `PLAINTEXT://127.0.0.1:${port},CONTROLLER://127.0.0.1:${controllerPort}`;
      const config = {
        'node.id': index + 1,
        'controller.quorum.voters': controllerPorts.map((each, at) => `${at + 1}@127.0.0.1:${each}`).join(),
        listeners: `${direct},PROXIED://127.0.0.1:${proxiedPort}`,
        'advertised.listeners': `${direct},PROXIED://${proxy.address}`,
        'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,PROXIED:PLAINTEXT',
        'offsets.topic.replication.factor': BROKERS,
        'broker.session.timeout.ms': 4000,
      };
      return { proxy, broker: await ownKafka(join(dir, `kafka-${index + 1}`), { port, controllerPort, config }) };
    }),
  );
  const brokers = nodes.map(({ broker }) => broker);
  const cassandra = await ownCassandra(join(dir, 'cassandra'));
  const all = [...brokers, cassandra];
  onTestFinished(async () => void (await Promise.all(all.map((server) => server.stop('SIGKILL')))));
  await startAll(all, silentLog);
  const config = { 'min.insync.replicas': '2' };
  await createTopic({ name: NAME, address: brokers[0]!.address, partitions: PARTITIONS, replicas: BROKERS, config });

  return {
    brokers,
    cassandra,
    kafkaProxies: nodes.map(({ proxy }) => proxy),
    cassandraProxy: await startProxy(portOf(cassandra.address)),
    /** As a broker that is running sees them. */
    async partitions() {
      const { address } = brokers.find((broker) => broker.pid() !== undefined)!;
      const { topics } = await withAdmin((admin) => admin.fetchTopicMetadata({ topics: [NAME] }), address);
      return topics[0]!.partitions
        .sort((a, b) => a.partitionId - b.partitionId)
        .map(({ leader, isr }) => ({ leader: brokers[leader - 1], isInSync: isr.length === BROKERS }));
    },
  };
}

export type Servers = Awaited<ReturnType<typeof startServers>>;
