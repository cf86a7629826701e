import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { silentLog } from '../../../src/base/log.js';
import { freePort } from '../../../src/services/ports.js';
import { openProducer } from '../../../src/sources/kafka/producer.js';
import { uniqueName } from '../../support/kafka.js';
import { ownKafka } from '../../support/servers-own.js';
import { hasServers } from '../../support/servers.js';
import { openReader, readAll } from './reading.js';

const hasOpenssl = spawnSync('openssl', ['version']).status === 0;
const PASSWORD = 'correct-horse';
const SESSION_MS = 3000;

describe.skipIf(!hasServers || !hasOpenssl)('TLS and SASL', () => {
  const ports = { PLAINTEXT: 0, SSL: 0, SASL_SSL: 0, SASL_PLAINTEXT: 0, CONTROLLER: 0 };
  let dir: string;

  beforeAll(async () => {
    dir = mkdtempSync(join(tmpdir(), 'fleetlake-test-'));
    const request = 'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
    execFileSync('openssl', `${request} -keyout key.pem -out cert.pem`.split(' '), { cwd: dir, stdio: 'ignore' });
    const read = (name: string) => readFileSync(join(dir, name), 'utf8');
    writeFileSync(join(dir, 'keystore.pem'), read('key.pem') + read('cert.pem'));
    writeFileSync(join(dir, 'password'), `${PASSWORD}\n`);
    for (const name of Object.keys(ports) as (keyof typeof ports)[]) ports[name] = await freePort();

    const modules = 'org.apache.kafka.common.security';
    const logins = ['sasl_ssl', 'sasl_plaintext'].flatMap((listener) =>
      Object.entries({
        plain: `${modules}.plain.PlainLoginModule required user_ann="${PASSWORD}";`,
        'scram-sha-256': `${modules}.scram.ScramLoginModule required;`,
        'scram-sha-512': `${modules}.scram.ScramLoginModule required;`,
      }).map(([mechanism, login]) => [`listener.name.${listener}.${mechanism}.sasl.jaas.config`, login]),
    );
    const kafka = await ownKafka(dir, {
      port: ports.PLAINTEXT,
      controllerPort: ports.CONTROLLER,
      formatArguments: [256, 512].flatMap((bits) => [
        '--add-scram',
        `SCRAM-SHA-${bits}=[name=ann,password=${PASSWORD}]`,
      ]),
      config: {
        listeners: Object.entries(ports)
          .map(([name, port]) => `${name}://127.0.0.1:${port}`)
          .join(),
        'listener.security.protocol.map': Object.keys(ports)
          .map((name) => `${name}:${name.replace('CONTROLLER', 'PLAINTEXT')}`)
          .join(),
        'ssl.keystore.type': 'PEM',
        'ssl.keystore.location': 'keystore.pem',
        'ssl.truststore.type': 'PEM',
        'ssl.truststore.location': 'cert.pem',
        'listener.name.ssl.ssl.client.auth': 'required',
        'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
        'listener.name.sasl_plaintext.plain.connections.max.reauth.ms': SESSION_MS,
        ...Object.fromEntries(logins),
      },
    });
    await kafka.start();
    return async () => {
      await kafka.stop('SIGKILL');
      rmSync(dir, { recursive: true });
    };
  });

  afterEach(() => vi.unstubAllEnvs());

  function connectTo(listener: keyof typeof ports, settings: Record<string, string>) {
    for (const [name, value] of Object.entries(settings)) {
      vi.stubEnv(`FLEETLAKE_KAFKA_${name}`, name.endsWith('_FILE') ? join(dir, value) : value);
    }
    return [`127.0.0.1:${ports[listener]}`];
  }

  const TRUST = { TLS_CA_FILE: 'cert.pem' };
  const LOGIN = { USERNAME: 'ann', PASSWORD };

  test.for([
    ['SSL', { ...TRUST, TLS_CERT_FILE: 'cert.pem', TLS_KEY_FILE: 'key.pem' }],
    ['SASL_SSL', { ...TRUST, ...LOGIN }],
    ['SASL_SSL', { ...TRUST, ...LOGIN, SASL_MECHANISM: 'SCRAM-SHA-512' }],
    ['SASL_PLAINTEXT', { USERNAME: 'ann', PASSWORD_FILE: 'password', SASL_MECHANISM: 'scram-sha-256' }],
  ] as const)('messages pass through %s with %j', async ([listener, settings]) => {
    const [brokers, topic, value] = [connectTo(listener, settings), uniqueName('secure'), 'x'.repeat(600_000)];
    const producer = await openProducer({ brokers, log: silentLog });
    await producer.send(topic, [{ value }, { value: 'b' }]).finally(() => producer.close());
    expect((await readAll(topic, { brokers })).values()).toEqual([value, 'b']);
  });

  test('reading goes on past the end of a session', async () => {
    const [brokers, topic] = [connectTo('SASL_PLAINTEXT', LOGIN), uniqueName('secure')];
    const producer = await openProducer({ brokers, log: silentLog });
    await producer.ensureTopic(topic);
    const reader = await openReader(topic, { brokers });
    const endMs = Date.now() + SESSION_MS + 500;
    await reader.until(() => Date.now() > endMs);
    await producer.send(topic, [{ value: 'late' }]).finally(() => producer.close());
    expect((await reader.untilRows(1)).values()).toEqual(['late']);
    expect(reader.logged).toEqual([]);
  });

  test.for([
    ['SASL_SSL', { ...TRUST, ...LOGIN, PASSWORD: 'wrong-horse' }, /authentication failed.*_PASSWORD/],
    ['SASL_SSL', { ...TRUST, ...LOGIN, PASSWORD: 'wrong-horse', SASL_MECHANISM: 'SCRAM-SHA-256' }, /failed.*_PASSWORD/],
    ['SASL_SSL', { TLS: 'true', ...LOGIN }, /self.signed certificate.*TLS_CA_FILE/],
    ['SASL_SSL', LOGIN, /wants TLS/],
    ['SASL_PLAINTEXT', {}, /a login/],
    ['SSL', TRUST, /TLS_CERT_FILE/],
    ['PLAINTEXT', TRUST, /offers TLS/],
    ['SASL_SSL', { PASSWORD }, /set both/],
    ['SASL_SSL', { USERNAME: 'ann', PASSWORD_FILE: PASSWORD }, /Cannot read the file/],
  ] as const)('%s with %j gives one clear line and no secret', async ([listener, settings, expected]) => {
    const error = await readAll('any', { brokers: connectTo(listener, settings) }).catch((thrown: Error) => thrown);
    expect(error).toMatchObject({ name: 'FleetlakeError', message: expect.stringMatching(expected) });
    expect((error as Error).message).not.toContain('\n');
    expect(inspect(error, { depth: null })).not.toContain('horse');
  });
});
