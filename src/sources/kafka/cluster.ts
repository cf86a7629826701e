import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { FleetlakeError, messageOf } from '../../base/errors.js';
import { BrokerConnection, formatAddress, type Address } from './connection.js';
import { FETCH_BY_NAME } from './fetch.js';
import { isRetriable, type Call } from './kafkajs.js';
import { fetchMetadata, type Metadata, type Topic, type TopicQuery } from './metadata.js';
import { securityFromEnvironment } from './security.js';

/** How long a request that someone waits for is tried again. */
const PATIENCE_MS = 30_000;

export function backOffMs(failures: number): number {
  return Math.min(2000, 25 * 2 ** failures);
}

function parseAddress(text: string): Address {
  const [, ipv6, name, port = '9092'] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i.exec(text.trim()) ?? [];
  const host = ipv6 ?? name;
  if (host !== undefined && Number(port) > 0 && Number(port) < 65536) return { host, port: Number(port) };
  const shown = text.replace(/.*@/, '…@'); // a URL may hold a password
  throw new FleetlakeError(
    'usage',
    `"${shown}" is not a Kafka address. Write it as HOST:PORT, such as 127.0.0.1:9092.`,
  );
}

/** Connections to a cluster's brokers, made on first use and made again when they break. */
export class Cluster {
  readonly #security = securityFromEnvironment();
  readonly #connections = new Map<string, BrokerConnection>();
  readonly #closing = new AbortController();
  readonly #seeds: Address[];
  /** Where to ask for metadata: the broker that answered last, then the others, then the seeds. */
  #contacts: Address[];

  private constructor(brokers: string[]) {
    this.#seeds = this.#contacts = brokers.map(parseAddress);
    setMaxListeners(0, this.#closing.signal);
  }

  /** Tries each address once, so that a wrong one is reported at once. */
  static async open(brokers: string[], signal?: AbortSignal): Promise<Cluster> {
    const cluster = new Cluster(brokers);
    await cluster.starting(() => cluster.metadata(), signal);
    return cluster;
  }

  /** Runs a step of a start, which `signal` cuts short. The cluster is closed unless it succeeds. */
  async starting(step: () => Promise<unknown>, signal?: AbortSignal): Promise<void> {
    const close = (): void => this.close();
    signal?.addEventListener('abort', close);
    try {
      signal?.throwIfAborted();
      await step();
      signal?.throwIfAborted();
    } catch (error) {
      close();
      throw signal?.aborted ? signal.reason : error;
    } finally {
      signal?.removeEventListener('abort', close);
    }
  }

  get isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  /** A broker answers in order and holds idle fetches, so fetches have a connection of their own. */
  async connection(address: Address, use: 'fetch' | 'other' = 'other'): Promise<BrokerConnection> {
    if (this.isClosed) throw new FleetlakeError('kafka', 'The connection to Kafka is already closed.');
    const key = `${use} ${formatAddress(address)}`;
    let connection = this.#connections.get(key);
    if (!connection || connection.isBroken) {
      connection = new BrokerConnection(address, this.#security, use === 'fetch');
      this.#connections.set(key, connection);
    }
    await connection.ready;
    if (!connection.supports(FETCH_BY_NAME)) {
      throw new FleetlakeError(
        'kafka',
        `The server at ${formatAddress(address)} is not a broker of Kafka 2.3 or later.`,
      );
    }
    return connection;
  }

  async send<T>(address: Address, call: Call<T>): Promise<T> {
    return (await this.connection(address)).send(call);
  }

  /** Runs `ask` on the first broker that can be reached. */
  async onAnyBroker<T>(ask: (connection: BrokerConnection) => Promise<T>): Promise<T> {
    let failure: unknown;
    for (const address of this.#contacts) {
      try {
        const answer = await ask(await this.connection(address));
        this.#remember([address, ...this.#contacts]);
        return answer;
      } catch (error) {
        if (!(error instanceof FleetlakeError)) throw error;
        failure ??= error;
      }
    }
    throw failure;
  }

  async metadata(query?: TopicQuery): Promise<Metadata> {
    const metadata = await this.onAnyBroker((connection) => fetchMetadata(connection, query));
    this.#remember([...this.#contacts.slice(0, 1), ...metadata.brokers, ...this.#seeds]);
    return metadata;
  }

  /** Repeats `attempt` through elections and restarts, for a while. `action` completes "Could not …". */
  async patiently<T>(action: string, attempt: () => Promise<T>): Promise<T> {
    const deadline = performance.now() + PATIENCE_MS;
    for (let failures = 0; ; failures++) {
      try {
        return await attempt();
      } catch (cause) {
        const retryable = isRetriable(cause);
        if (cause instanceof FleetlakeError && !retryable) throw cause;
        if (!retryable || performance.now() > deadline) {
          throw new FleetlakeError('kafka', `Could not ${action}: ${messageOf(cause)}`, { cause, retryable });
        }
        await sleep(backOffMs(failures), undefined, { signal: this.#closing.signal }).catch(() => {});
      }
    }
  }

  close(): void {
    this.#closing.abort();
    for (const connection of this.#connections.values()) connection.close();
  }

  #remember(addresses: Address[]): void {
    this.#contacts = [...new Map(addresses.map((address) => [formatAddress(address), address])).values()];
  }
}

export function leaderOf(topic: Topic, partition: number): Address {
  const leader = topic.leaders[partition];
  if (leader) return leader;
  throw new FleetlakeError('kafka', `Partition ${partition} of ${topic.name} has no leader.`, { retryable: true });
}
