import type { Log } from '../src/base/log.js';
import { localServers, servicesDir, startAll } from '../src/services/local.js';

const say = (_details: object, message: string): void => console.log(message);
const log: Log = { info: say, warn: say, error: say };

export async function run(action: 'up' | 'down'): Promise<void> {
  const servers = localServers(log);
  if (action === 'up') {
    console.log(`Starting Kafka and Cassandra. Their data and logs are in ${servicesDir()}`);
    return startAll(servers, log);
  }
  await Promise.all(
    servers.map(async (server) =>
      console.log(`${server.name} ${(await server.stop()) ? 'stopped' : 'was not running'}`),
    ),
  );
  console.log(`Their data is kept in ${servicesDir()}`);
}
