import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Aedes, type Client, type PublishPacket } from 'aedes';
import { FleetlakeError, messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { isLoopback } from '../../base/loopback.js';
import { Refusal } from '../../formats/problems.js';
import { topicFormat } from '../../formats/table.js';
import type { Pipeline } from '../../pipeline/model.js';
import { AttributeStore, type Files } from './attributes.js';
import { weightOf, type Inlet } from './inlet.js';
import { jsonText, members } from './json-members.js';
import { DeviceLink } from './mqtt-link.js';
import { readingsOf } from './readings.js';

export interface BrokerOptions {
  pipeline: Pipeline;
  inlet: Inlet;
  /** Where the devices' attributes are kept. */
  folder: string;
  files?: Files;
  host: string;
  port: number;
  /** With none, any user name is taken as a device's token. */
  tokens: string[];
  log: Log;
}

export interface Broker {
  port: number;
  close(): Promise<void>;
}

interface DeviceSession {
  device: string;
  link: DeviceLink;
  /** Settles when the device's packets so far have been answered. */
  answered: Promise<void>;
}

const TELEMETRY = 'v1/devices/me/telemetry';
const ATTRIBUTES = 'v1/devices/me/attributes';
const MAX_CONNECTIONS = 10_000;
const MAX_WAITING_BYTES = 64 * 1024 * 1024;
const MAX_DELAY_MS = 60_000;
const SERVER_UNAVAILABLE = 3;
const NOT_AUTHORIZED = 5;

const digest = (token: string): string => createHash('sha256').update(token).digest('hex');

export async function startBroker(options: BrokerOptions): Promise<Broker> {
  const { pipeline, inlet, host, port, log } = options;
  checkOptions(options);
  const attributes = await AttributeStore.open(options.folder, options.files);
  const known = new Set(options.tokens.map(digest));
  const timeKey = pipeline.fields.find(({ name }) => name === 'event_time')?.from;
  const sessions = new WeakMap<Client, DeviceSession>();
  const waiting = new Set<Promise<unknown>>();
  let waitingBytes = 0;
  let isClosing = false;

  async function store(client: Client, { device, link }: DeviceSession, packet: PublishPacket): Promise<void> {
    const payload = Buffer.from(packet.payload);
    if (packet.topic !== TELEMETRY && packet.topic !== ATTRIBUTES) {
      throw new Refusal('unreadable', `a device may publish only to ${TELEMETRY} and ${ATTRIBUTES}`);
    }
    const changes = packet.topic === ATTRIBUTES ? members(jsonText(payload)) : undefined;
    if (packet.topic === ATTRIBUTES && !changes) throw new Refusal('unreadable', 'attributes must be a JSON object');
    const messages = changes ? [] : readingsOf(payload, attributes.of(device), timeKey);
    const bytes = weightOf([payload, ...messages]);
    // A device that is gone sends again what was not acknowledged, except at QoS 0.
    const isWanted = (): boolean => !isClosing && (packet.qos === 0 || !client.closed);
    waitingBytes += bytes;
    link.addWaiting(bytes);
    try {
      if (changes) await attributes.update(device, changes);
      if (messages.length > 0) await publishPatiently(inlet, messages, isWanted);
    } finally {
      waitingBytes -= bytes;
      link.addWaiting(-bytes);
    }
  }

  const warn = (client: Client, error: unknown, message: string): void =>
    log.warn({ device: sessions.get(client)?.device.slice(0, 12), error: messageOf(error) }, message);

  const broker = await Aedes.createBroker({
    authenticate(client, token, _password, done) {
      const device = digest(token ?? '');
      const refuse = (returnCode: number, message: string): void =>
        done(Object.assign(new Error(message), { returnCode }), false);
      if (!token || (known.size > 0 && !known.has(device)))
        return refuse(NOT_AUTHORIZED, 'the user name is not a device token');
      if (waitingBytes >= MAX_WAITING_BYTES) return refuse(SERVER_UNAVAILABLE, 'the job is behind');
      // Devices often share a client id from their firmware, and must not take over each other's sessions.
      client.id = `${device}:${client.id}`;
      sessions.set(client, { device, link: client.conn as DeviceLink, answered: Promise.resolve() });
      done(null, true);
    },
    authorizeSubscribe: (_client, _subscription, done) => done(null, null),
    // aedes acknowledges a packet as soon as it is authorized, and on an error closes the connection with no answer.
    authorizePublish(client, packet, done) {
      const session = client && sessions.get(client);
      if (!session || isClosing) return done(new Error('the broker is stopping'));
      packet.retain = false;
      const outcome = store(client, session, packet).then(
        () => null,
        (error: Error) => {
          warn(client, error, 'An MQTT message was not stored, and its device is disconnected');
          return new NotStored();
        },
      );
      // MQTT wants acknowledgements in the order of the packets.
      const answered = (session.answered = session.answered.then(() => outcome).then(done));
      waiting.add(answered);
      void answered.finally(() => waiting.delete(answered));
    },
  });
  const onError = (client: Client, error: Error): void => {
    if (!(error instanceof NotStored) && !isClosing) warn(client, error, 'An MQTT connection was closed');
  };
  broker.on('clientError', onError).on('connectionError', onError);

  const links = new Set<DeviceLink>();
  const server = createServer({ noDelay: true, keepAlive: true }, (socket) => {
    const link = new DeviceLink(socket);
    links.add(link.on('close', () => links.delete(link)));
    broker.handle(link);
  });
  server.maxConnections = MAX_CONNECTIONS;

  async function close(): Promise<void> {
    isClosing = true;
    server.close();
    await Promise.all(waiting);
    // The last acknowledgements leave before their connections close.
    await sleep(0);
    await new Promise<void>((resolve) => broker.close(resolve));
    for (const link of links) link.destroy();
  }

  await once(server.listen(port, host), 'listening').catch(async (cause: unknown) => {
    await close();
    const advice = 'Stop what holds the port, or choose another in intake.mqtt.port.';
    throw new FleetlakeError('input', `Cannot listen for MQTT on ${host}:${port}: ${messageOf(cause)}. ${advice}`, {
      cause,
    });
  });
  server.on('error', (error) => log.warn({ error: error.message }, 'An MQTT connection could not be accepted'));
  return { port: (server.address() as AddressInfo).port, close };
}

/** Its cause is already in the log. */
class NotStored extends Error {}

function checkOptions({ pipeline, host, tokens }: BrokerOptions): void {
  if (!topicFormat(pipeline).takesJson) {
    throw new FleetlakeError('pipeline', 'intake.mqtt gives JSON messages. Set source.format to json, or remove it.');
  }
  if (tokens.length === 0 && !isLoopback(host)) {
    throw new FleetlakeError(
      'usage',
      `MQTT on ${host} would let any machine add events. List the device tokens in FLEETLAKE_MQTT_TOKENS, or listen on 127.0.0.1.`,
    );
  }
}

/** MQTT 3.1.1 has no way to say "later", so the answer is held back while we try again. */
async function publishPatiently(inlet: Inlet, messages: Buffer[], isWanted: () => boolean): Promise<void> {
  const deadlineMs = Date.now() + MAX_DELAY_MS;
  for (let pauseMs = 50; ; pauseMs = Math.min(pauseMs * 2, 1000)) {
    try {
      return await inlet.publish(messages);
    } catch (error) {
      if (!(error instanceof FleetlakeError && error.retryable) || Date.now() > deadlineMs) throw error;
      await sleep(pauseMs);
      if (!isWanted()) throw error;
    }
  }
}
