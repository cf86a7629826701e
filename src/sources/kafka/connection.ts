import net from 'node:net';
import tls from 'node:tls';
import { FleetlakeError, messageOf, systemCode } from '../../base/errors.js';
import { Frames } from './frames.js';
import { apiVersions, kafkajsConnection, type Call, type KafkajsConnection, type Versions } from './kafkajs.js';
import type { Security } from './security.js';

export interface Address {
  host: string;
  port: number;
}

const HANDSHAKE_MS = 10_000;
/** A broker that owes an answer and sends nothing for this long is given up. */
const SILENCE_MS = 30_000;
const READ_BYTES = 256 * 1024;

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

function advice(error: unknown, { tls, sasl }: Security): string {
  const text = `${systemCode(error)} ${messageOf(error)}`;
  if (/ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UNREACH/.test(text)) {
    return 'Check the address, and that Kafka is running (`fleetlake services up` starts a local one).';
  }
  if (/SASL/i.test(text)) return 'Check FLEETLAKE_KAFKA_USERNAME, _PASSWORD and _SASL_MECHANISM.';
  if (/alert|ERR_OSSL/i.test(text)) return 'Check FLEETLAKE_KAFKA_TLS_CERT_FILE and _TLS_KEY_FILE.';
  if (/CERT/i.test(text)) return "Check the host name, and put the broker's authority in FLEETLAKE_KAFKA_TLS_CA_FILE.";
  const login = sasl ? '' : ' or a login (FLEETLAKE_KAFKA_USERNAME)';
  return `Check the address, and whether the broker ${tls ? 'offers' : 'wants'} TLS (FLEETLAKE_KAFKA_TLS)${login}.`;
}

/** One connection to one broker. Once broken it stays so, and its owner makes another. */
export class BrokerConnection {
  /** Resolves when requests can be sent. */
  readonly ready: Promise<void>;
  readonly #address: Address;
  readonly #security: Security;
  readonly #inner: KafkajsConnection;
  readonly #versions: Versions = {};
  #socket?: net.Socket;
  #failure?: Error;
  #waiting = 0;
  #silence?: NodeJS.Timeout;

  /** With `reusesMemory`, send one request at a time, and finish with its answer before sending the next. */
  constructor(address: Address, security: Security, reusesMemory: boolean) {
    this.#address = address;
    this.#security = security;
    this.#inner = kafkajsConnection({
      ...address,
      sasl: security.sasl,
      connectionTimeout: SILENCE_MS,
      socketFactory: ({ onConnect }) => this.#openSocket(reusesMemory, onConnect),
    });
    this.ready = this.#watch(() => this.#handshake(), HANDSHAKE_MS);
  }

  get isBroken(): boolean {
    return this.#failure !== undefined;
  }

  supports({ key, version }: { key: number; version: number }): boolean {
    const range = this.#versions[key];
    return range !== undefined && range.minVersion <= version && version <= range.maxVersion;
  }

  send<T>(call: Call<T>): Promise<T> {
    return this.#watch(() => this.#inner.send(call), SILENCE_MS);
  }

  close(reason = new Error('the connection was closed')): void {
    this.#failure ??= reason;
    this.#socket?.destroy(reason);
  }

  async #handshake(): Promise<void> {
    try {
      await new Promise((resolve, reject) => {
        this.#inner.connect().then(resolve, reject);
        this.#socket?.once('close', reject);
      });
      for (const api of (await this.#inner.send(apiVersions())).apiVersions) this.#versions[api.apiKey] = api;
      this.#inner.setVersions(this.#versions);
      this.#inner.setSupportAuthenticationProtocol(true);
      await this.#inner.authenticate();
    } catch (error) {
      this.close(error instanceof Error ? error : undefined);
      throw error;
    }
  }

  /** Bounds the wait, and turns a broken connection into an error that says what to check. */
  async #watch<T>(exchange: () => Promise<T>, silenceMs: number): Promise<T> {
    if (this.#waiting++ === 0) {
      this.#silence = setTimeout(() => this.close(new Error(`no answer for ${silenceMs / 1000} s`)), silenceMs);
    }
    try {
      return await exchange();
    } catch (error) {
      if (!this.#failure) throw error;
      const reason = (this.#failure.message || String(systemCode(this.#failure))).replace(/\s+/g, ' ').trim();
      const what = `Cannot talk to Kafka at ${formatAddress(this.#address)}: ${reason.replace(/\.$/, '')}.`;
      throw new FleetlakeError('kafka', `${what} ${advice(this.#failure, this.#security)}`, { retryable: true });
    } finally {
      if (--this.#waiting === 0) {
        clearTimeout(this.#silence);
        this.#silence = undefined;
      }
    }
  }

  /** With `onread` the socket emits no data events, so kafkajs's own framing, which allocates for each read, is idle. */
  #openSocket(reusesMemory: boolean, onConnect: () => void): net.Socket {
    const frames = new Frames(reusesMemory, (frame) => {
      const response = { correlationId: frame.readInt32BE(), payload: frame.subarray(4), size: frame.length };
      this.#inner.requestQueue.fulfillRequest(response);
    });
    const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
    const callback = (length: number): boolean => {
      this.#silence?.refresh();
      if (!frames.push(buffer, length)) this.close(new Error("its answer is not in Kafka's protocol"));
      return true;
    };
    const { host } = this.#address;
    const options = { ...this.#address, onread: { buffer, callback } };
    const socket = this.#security.tls
      ? tls.connect({ ...options, ...this.#security.tls, servername: net.isIP(host) ? undefined : host }, onConnect)
      : net.connect(options, onConnect);
    this.#socket = socket.setNoDelay(true).setKeepAlive(true, 60_000);
    socket.on('error', (error: Error) => (this.#failure ??= error));
    socket.on('end', () => this.close(new Error('it closed the connection')));
    // kafkajs can queue a request just after it has rejected the others, and would leave that one waiting.
    socket.on('close', () => this.#inner.rejectRequests((this.#failure ??= new Error('the connection was lost'))));
    return socket;
  }
}
