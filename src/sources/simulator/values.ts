import type { Spelling } from '../../formats/format.js';
import type { Quantity, SimulatedValue } from '../../pipeline/simulation.js';
import type { ByteBuffer } from './byte-buffer.js';
import { timeWriter } from './clock.js';
import type { Device } from './motion.js';
import { deal, smoothNoise, type Random } from './random.js';

/** Writes a value as it stands in the message, with any quotes. */
export type Writer = (device: Device, output: ByteBuffer) => void;

export interface ValueContext {
  spelling: Spelling;
  timezone: string;
  devices: Device[];
  /** For what a device keeps, which must be the same after a restart. */
  deviceRandom: Random;
  messageRandom: Random;
}

const NUMBERS: Record<Exclude<Quantity, 'time' | 'route'>, { decimals: number; of: (device: Device) => number }> = {
  device: { decimals: 0, of: (device) => device.index + 1 },
  epoch_seconds: { decimals: 0, of: (device) => Math.floor(device.timeMs / 1000) },
  epoch_milliseconds: { decimals: 0, of: (device) => device.timeMs },
  latitude: { decimals: 6, of: (device) => device.latitude },
  longitude: { decimals: 6, of: (device) => device.longitude },
  bearing: { decimals: 0, of: (device) => device.bearing },
  speed_kmh: { decimals: 1, of: (device) => device.speedKmh },
  speed_mph: { decimals: 1, of: (device) => device.speedKmh / 1.609344 },
  speed_mps: { decimals: 1, of: (device) => device.speedKmh / 3.6 },
};

const ALPHABETS: Record<string, string> = {
  '#': '0123456789',
  '?': 'ABCDEFGHIJKLMNOPQRSTUVWXYZ',
  '*': '0123456789abcdef',
};

const QUOTE = Buffer.from('"');

/** Whether each device has one such value for good. Its writer must then be called only once for a device. */
export function isKept({ per, reports }: SimulatedValue): boolean {
  return per === 'device' || reports === 'route' || reports === 'device';
}

export function valueWriter(value: SimulatedValue, context: ValueContext): Writer {
  const { spelling } = context;
  const { reports, pattern } = value;
  const random = isKept(value) ? context.deviceRandom : context.messageRandom;
  if (value.one_of && isKept(value)) {
    const dealt = deal(choices(value.one_of, spelling), context.devices.length, random);
    return (device, output) => output.bytes(dealt[device.index] as Buffer);
  }
  if (value.one_of) {
    const spelled = choices(value.one_of, spelling);
    return (_device, output) => output.bytes(spelled[Math.floor(random() * spelled.length)] as Buffer);
  }
  if (pattern !== undefined) {
    const draw = (alphabet = ''): string => alphabet.charAt(Math.floor(random() * alphabet.length));
    return textWriter(() => pattern.replace(/[#?*]/g, (mark) => draw(ALPHABETS[mark])), spelling);
  }
  if (reports === 'route') return textWriter((device) => device.route.name, spelling);
  if (reports === 'time') {
    const timeText = timeWriter(value.format, context.timezone);
    return textWriter((device) => timeText(device.timeMs), spelling);
  }

  const quantity = reports ? NUMBERS[reports] : { decimals: 0, of: between(value, context, random) };
  const decimals = value.decimals ?? quantity.decimals;
  const mark = spelling.decimalMark.charCodeAt(0);
  const quoted = spelling.quotesNumber(value);
  return (device, output) => {
    const isQuoted = quoted === 'sometimes' ? random() < 0.5 : quoted;
    if (isQuoted) output.bytes(QUOTE);
    output.number(quantity.of(device), decimals, mark);
    if (isQuoted) output.bytes(QUOTE);
  };
}

function choices(values: NonNullable<SimulatedValue['one_of']>, spelling: Spelling): Buffer[] {
  const spell = (value: (typeof values)[number]): string => {
    if (value === null) return spelling.missing;
    if (typeof value === 'string') return spelling.text(value);
    return spelling.decimalMark === '.'
      ? String(value)
      : spelling.text(String(value).replace('.', spelling.decimalMark));
  };
  return values.map((value) => Buffer.from(spell(value)));
}

/** Many messages in a row share a time, so the last text is kept as bytes. */
function textWriter(textOf: (device: Device) => string, spelling: Spelling): Writer {
  let last: string | undefined;
  let spelled = Buffer.alloc(0);
  return (device, output) => {
    const text = textOf(device);
    if (text !== last) spelled = Buffer.from(spelling.text(text));
    last = text;
    output.bytes(spelled);
  };
}

function between(value: SimulatedValue, context: ValueContext, random: Random): (device: Device) => number {
  const [low = 0, high = 0] = value.between ?? [];
  const driftMs = value.drift;
  if (driftMs === undefined) return () => low + random() * (high - low);
  const seed = Math.floor(context.deviceRandom() * 2 ** 30);
  return (device) => low + smoothNoise(seed, device.index, device.timeMs / driftMs) * (high - low);
}
