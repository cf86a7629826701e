import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';
import { messageOf } from '../../src/base/errors.js';
import { startAll } from '../../src/services/local.js';
import { ownCassandra, ownKafka } from './servers-own.js';

declare module 'vitest' {
  interface ProvidedContext {
    kafkaAddress?: string;
    cassandraAddress?: string;
    /** Why Java and Maven could not supply the servers. */
    noServers?: string;
  }
}

const say = (_details: object, message: string) => console.log(message);
const log = { info: say, warn: say, error: say };

/** These servers are never restarted, so creating a table need not wait for the disk. */
const QUICK_SCHEMA = ['-Dcassandra.test.flush_local_schema_changes=false', '-Dcassandra.unsafesystem=true'];

/** Runs once for each project that needs servers. Whichever comes first starts the Kafka that they share. */
export default async function setup(project: TestProject) {
  const root = project.vitest.getRootProject();
  const dir = mkdtempSync(join(tmpdir(), 'fleetlake-servers-'));
  const kafka = root.getProvidedContext().kafkaAddress ? undefined : await ownKafka(join(dir, 'kafka'), { log });
  const cassandra =
    project.name === 'servers'
      ? await ownCassandra(join(dir, 'cassandra'), { log, jvmOptions: QUICK_SCHEMA })
      : undefined;
  const servers = [kafka, cassandra].filter((server) => server !== undefined);

  // An interrupted run skips the teardown. The servers end with this process, and this removes their data.
  process.once('exit', () => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  const teardown = async () => void (await Promise.all(servers.map((server) => server.stop('SIGKILL'))));

  try {
    for (const server of servers) await server.install();
  } catch (error) {
    project.provide('noServers', messageOf(error));
    return teardown;
  }
  await startAll(servers, log);
  if (kafka) root.provide('kafkaAddress', kafka.address);
  if (cassandra) project.provide('cassandraAddress', cassandra.address);
  return teardown;
}
