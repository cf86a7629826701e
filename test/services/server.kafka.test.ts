import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { isRunning } from '../../src/base/processes.js';
import { findJava } from '../../src/services/java.js';
import { mavenClasspath } from '../../src/services/maven.js';
import { freePort } from '../../src/services/ports.js';
import { tempDir } from '../support/files.js';
import { createTopic, withAdmin } from '../support/kafka.js';
import { ownCassandra, ownKafka } from '../support/servers-own.js';
import { hasServers } from '../support/servers.js';

afterEach(() => vi.unstubAllEnvs());

test('a missing Java or Maven is named, with how to get it', async () => {
  for (const name of ['PATH', 'JAVA_HOME', 'FLEETLAKE_CACHE']) vi.stubEnv(name, tempDir());
  expect(findJava).toThrow(/Java 17 is needed.*no Java.*Install/);
  await expect(mavenClasspath(['a:b:1'], silentLog)).rejects.toThrow(/mvn is not on the PATH. Install/);
});

test('a Java of another version is named', () => {
  const dir = tempDir();
  writeFileSync(join(dir, 'java'), `#!/bin/sh\necho 'openjdk version "21.0.2"' >&2\n`, { mode: 0o755 });
  vi.stubEnv('PATH', dir);
  vi.stubEnv('JAVA_HOME', '');
  expect(findJava).toThrow('java is version 21');
});

test('a taken port is named', async () => {
  const storagePort = await freePort();
  const other = createServer().listen(storagePort, '127.0.0.1');
  onTestFinished(() => void other.close());
  await once(other, 'listening');
  await expect((await ownCassandra(tempDir(), { storagePort })).start()).rejects.toThrow(`needs port ${storagePort}`);
});

test('a process that has since been given the recorded id is left alone', async () => {
  const dir = tempDir();
  const bystander = spawn(process.execPath, ['-e', 'setTimeout(() => {}, 60_000)']);
  onTestFinished(() => void bystander.kill());
  writeFileSync(join(dir, 'server.pid'), String(bystander.pid));
  expect(await (await ownKafka(dir)).stop()).toBe(false);
  expect(isRunning(bystander.pid!)).toBe(true);
});

describe.skipIf(!hasServers)('a server', { timeout: 180_000 }, () => {
  test('that dies at its start is reported with the end of its log', async () => {
    const cassandra = await ownCassandra(tempDir(), { config: { no_such_key: 1 } });
    const error = await cassandra.start().catch(String);
    expect(error).toContain(cassandra.logPath);
    expect(error).toContain('no_such_key');
  });

  test('starts once however often it is asked, is stopped by another owner, and keeps its data', async () => {
    const [dir, ports] = [tempDir(), { port: await freePort(), controllerPort: await freePort() }];
    const [first, second] = [await ownKafka(dir, ports), await ownKafka(dir, ports)];
    onTestFinished(async () => void (await first.stop('SIGKILL')));
    await first.start();
    const pid = first.pid();
    const topic = await createTopic({ address: first.address });
    await second.start();
    expect(second.pid()).toBe(pid);
    expect(await second.stop()).toBe(true);
    expect(first.pid()).toBeUndefined();
    await first.start();
    expect(await withAdmin((admin) => admin.listTopics(), first.address)).toEqual([topic]);
  });
});
