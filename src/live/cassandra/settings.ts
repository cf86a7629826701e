import { readFileSync } from 'node:fs';
import process from 'node:process';
import cassandra, { type ClientOptions } from 'cassandra-driver';
import { FleetlakeError, messageOf } from '../../base/errors.js';
import { readSecret } from '../../base/secrets.js';
import { suggest } from '../../pipeline/mistakes.js';
import type { Replication } from './cql.js';

const { auth, policies, types } = cassandra;

const CONSISTENCIES = {
  one: types.consistencies.one,
  local_one: types.consistencies.localOne,
  quorum: types.consistencies.quorum,
  local_quorum: types.consistencies.localQuorum,
  each_quorum: types.consistencies.eachQuorum,
  all: types.consistencies.all,
};

const setting = (name: string): string | undefined => process.env[`FLEETLAKE_CASSANDRA_${name}`] || undefined;
const wrong = (name: string, advice: string): FleetlakeError =>
  new FleetlakeError('usage', `FLEETLAKE_CASSANDRA_${name} ${advice}`);

/** The driver's options for `addresses`, with TLS, login, data centre and consistency from the environment. */
export function clientOptions(addresses: string[]): ClientOptions {
  const { TokenAwarePolicy, RoundRobinPolicy } = policies.loadBalancing;
  const localDataCenter = setting('DATACENTER');
  const port = Number(/:(\d+)$/.exec(addresses[0] ?? '')?.[1] ?? 9042);
  return {
    contactPoints: addresses,
    // The other nodes of the cluster are reached on this port.
    protocolOptions: { port },
    localDataCenter,
    policies: {
      ...(localDataCenter ? {} : { loadBalancing: new TokenAwarePolicy(new RoundRobinPolicy()) }),
      // Short, because the driver never cancels this timer, and an exit waits for it.
      reconnection: new policies.reconnection.ExponentialReconnectionPolicy(250, 1000),
    },
    queryOptions: { consistency: consistency(), prepare: true, isIdempotent: true },
    encoding: { useBigIntAsLong: true, useBigIntAsVarint: true },
    refreshSchemaDelay: 10,
    authProvider: login(),
    sslOptions: tls(),
  };
}

function consistency(): number {
  const name = setting('CONSISTENCY')?.toLowerCase() ?? 'local_quorum';
  if (Object.hasOwn(CONSISTENCIES, name)) return CONSISTENCIES[name as keyof typeof CONSISTENCIES];
  throw wrong('CONSISTENCY', `cannot be "${name}". ${suggest(name, Object.keys(CONSISTENCIES))}`);
}

function login(): ClientOptions['authProvider'] {
  const [username, password] = [setting('USERNAME'), readSecret('FLEETLAKE_CASSANDRA_PASSWORD')];
  if (username === undefined && password === undefined) return undefined;
  if (username === undefined || password === undefined) throw wrong('USERNAME', 'and _PASSWORD go together. Set both.');
  return new auth.PlainTextAuthProvider(username, password);
}

function tls(): ClientOptions['sslOptions'] {
  const file = (name: string): Buffer | undefined => {
    const path = setting(name);
    try {
      return path === undefined ? undefined : readFileSync(path);
    } catch (error) {
      throw wrong(name, `names a file that cannot be read: ${messageOf(error)}`);
    }
  };
  const [ca, cert, key] = [file('CA_FILE'), file('CERT_FILE'), file('KEY_FILE')];
  const flag = setting('TLS')?.toLowerCase();
  if (flag !== undefined && !['true', '1', 'false', '0'].includes(flag)) throw wrong('TLS', 'must be true or false.');
  return ca || cert || flag === 'true' || flag === '1' ? { ca, cert, key, rejectUnauthorized: true } : undefined;
}

/** The replication of a keyspace that we create: `3`, or `east:3,west:2`. */
export function replication(): Replication {
  const text = setting('REPLICATION') ?? '1';
  const dataCenter = setting('DATACENTER');
  if (/^\d+$/.test(text) && !dataCenter) return text;
  const pairs = (/^\d+$/.test(text) ? `${dataCenter}:${text}` : text).split(',').map((pair) => pair.trim().split(':'));
  if (!pairs.every(([name, copies = '']) => name && /^\d+$/.test(copies))) {
    throw wrong('REPLICATION', 'must be a number of copies, such as 3, or one for each data centre: east:3,west:2.');
  }
  return Object.fromEntries(pairs) as Record<string, string>;
}
