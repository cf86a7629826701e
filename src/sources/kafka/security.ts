import type { ConnectionOptions } from 'node:tls';
import type { SASLOptions } from 'kafkajs';
import { FleetlakeError } from '../../base/errors.js';
import { readSecret } from '../../base/secrets.js';

export interface Security {
  tls?: ConnectionOptions;
  sasl?: SASLOptions;
}

const MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512'] as const;

const setting = (name: string): string | undefined => readSecret(`FLEETLAKE_KAFKA_${name}`);
const mistake = (message: string): FleetlakeError => new FleetlakeError('usage', message);

function pem(name: string): string | undefined {
  const text = setting(name);
  if (text === undefined || text.includes('-----BEGIN ')) return text;
  throw mistake(`FLEETLAKE_KAFKA_${name} must be PEM text. To name a PEM file, set FLEETLAKE_KAFKA_${name}_FILE.`);
}

function tlsOptions(): ConnectionOptions | undefined {
  const [ca, cert, key] = [pem('TLS_CA'), pem('TLS_CERT'), pem('TLS_KEY')];
  const wanted = setting('TLS')?.toLowerCase() ?? String((ca ?? cert ?? key) !== undefined);
  if (wanted === 'false' || wanted === '0') return undefined;
  if (wanted !== 'true' && wanted !== '1') throw mistake('FLEETLAKE_KAFKA_TLS must be true or false.');
  if ((cert === undefined) !== (key === undefined)) {
    throw mistake('Set both FLEETLAKE_KAFKA_TLS_CERT and FLEETLAKE_KAFKA_TLS_KEY, or neither.');
  }
  return { ca, cert, key, passphrase: setting('TLS_KEY_PASSWORD') };
}

function saslOptions(): SASLOptions | undefined {
  const [name, username, password] = [setting('SASL_MECHANISM'), setting('USERNAME'), setting('PASSWORD')];
  if ((name ?? username ?? password) === undefined) return undefined;
  if (username === undefined || password === undefined) {
    throw mistake('To log in to Kafka, set both FLEETLAKE_KAFKA_USERNAME and FLEETLAKE_KAFKA_PASSWORD.');
  }
  const mechanism = MECHANISMS.find((known) => known === (name?.toLowerCase() ?? 'plain'));
  if (mechanism === undefined) {
    throw mistake(`FLEETLAKE_KAFKA_SASL_MECHANISM must be one of ${MECHANISMS.join(', ').toUpperCase()}.`);
  }
  return { mechanism, username, password };
}

export function securityFromEnvironment(): Security {
  return { tls: tlsOptions(), sasl: saslOptions() };
}
