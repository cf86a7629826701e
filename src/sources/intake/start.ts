import { unescape } from 'node:querystring';
import { FleetlakeError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { readSecret } from '../../base/secrets.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { Files } from './attributes.js';
import type { Inlet } from './inlet.js';
import type { Broker } from './mqtt.js';
import { startPoller, type PollerOptions } from './poller.js';

export interface IntakeOptions {
  pipeline: Pipeline;
  inlet: Inlet;
  /** Where MQTT devices' attributes are kept. Made when first needed. */
  folder: string;
  /** For a folder that is not on disk. */
  files?: Files;
  log: Log;
  /** Of the MQTT broker. Default 127.0.0.1. */
  host?: string;
  /** Overrides `intake.mqtt.port`. */
  mqttPort?: number;
}

export interface RunningIntake {
  /** Where the broker listens, if there is one. */
  mqttPort?: number;
  /** Waits for what the inlet has been given, so the job must still be running, or the inlet closed. */
  close(): Promise<void>;
}

const MQTT_PORT = 1883;
const POLL_EVERY_MS = 15_000;
const POLL_TIMEOUT_MS = 30_000;

/** Starts the MQTT broker and the poller, if the pipeline has them. A feed whose address is not set is not polled. */
export async function startIntake(options: IntakeOptions): Promise<RunningIntake> {
  const { pipeline, inlet, log } = options;
  const feed = feedOf(pipeline);
  const broker = pipeline.intake?.mqtt && (await startMqtt(options));
  const poller = feed && startPoller({ ...feed, timeoutMs: POLL_TIMEOUT_MS, inlet, log });
  return {
    mqttPort: broker?.port,
    async close() {
      await Promise.all([broker?.close(), poller?.close()]);
    },
  };
}

/** Whether `startIntake` would poll a feed, which makes the simulator unwanted. */
export function hasFeed(pipeline: Pipeline): boolean {
  return feedOf(pipeline) !== undefined;
}

async function startMqtt({
  pipeline,
  inlet,
  folder,
  files,
  log,
  host = '127.0.0.1',
  mqttPort,
}: IntakeOptions): Promise<Broker> {
  const { startBroker } = await import('./mqtt.js');
  const tokens = readSecret('FLEETLAKE_MQTT_TOKENS')?.match(/[^\s,]+/g) ?? [];
  const port = mqttPort ?? pipeline.intake?.mqtt?.port ?? MQTT_PORT;
  return startBroker({ pipeline, inlet, folder, files, log, host, port, tokens });
}

function feedOf({ intake }: Pipeline): Pick<PollerOptions, 'url' | 'secretHeaders' | 'everyMs'> | undefined {
  const { url_env: urlName, key_env: keyName, key_header: keyHeader = 'authorization', every } = intake?.poll ?? {};
  const address = (urlName && readSecret(urlName)) || intake?.poll?.url;
  if (!address) return undefined;
  if (!/^https?:/i.test(address) || !URL.canParse(address)) {
    throw new FleetlakeError('usage', `${urlName} must hold an http or https URL.`);
  }
  const url = new URL(address);
  const secretHeaders: Record<string, string> = {};
  if (url.username || url.password) {
    secretHeaders.authorization = `Basic ${Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64')}`;
    url.username = url.password = '';
  }
  const key = keyName && readSecret(keyName);
  if (key && /[^ -~]/.test(key)) throw new FleetlakeError('usage', `${keyName} must be one line of ASCII text.`);
  if (key) secretHeaders[keyHeader.toLowerCase()] = key;
  return { url, secretHeaders, everyMs: every ?? POLL_EVERY_MS };
}
