import { join } from 'node:path';
import { cacheDir } from '../base/cache-dir.js';
import type { Log } from '../base/log.js';
import { cassandraServer } from './cassandra.js';
import { kafkaServer } from './kafka.js';
import type { Service } from './server.js';

export function servicesDir(): string {
  return join(cacheDir(), 'services');
}

/** The servers of `fleetlake services`. Cassandra's usual storage port, 7000, is taken by AirPlay on macOS. */
export function localServers(log: Log): Service[] {
  const shared = { detached: true, log };
  return [
    kafkaServer({ ...shared, dir: join(servicesDir(), 'kafka'), port: 9092, controllerPort: 9093 }),
    cassandraServer({ ...shared, dir: join(servicesDir(), 'cassandra'), port: 9042, storagePort: 9043 }),
  ];
}

/** Starts servers side by side. Every start has ended, one way or the other, before the first failure is thrown. */
export async function startAll(servers: Service[], log: Log): Promise<void> {
  const starts = servers.map(async (server) => {
    await server.start();
    log.info({ address: server.address }, `${server.name} is up on ${server.address}`);
  });
  await Promise.allSettled(starts);
  await Promise.all(starts);
}
