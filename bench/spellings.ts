/** Three ways to write the simulator's messages, which are flat JSON objects with no comma inside a value. */
import { seededRandom, type Random } from '../src/sources/simulator/random.js';

export interface Spelling {
  /** The first line of a file, from any of the simulator's messages. */
  header?(message: Buffer): Buffer;
  write(message: Buffer): Buffer;
}

const SEED = 2;
const SHUFFLED_SHARE = 0.2;
/** The one optional key that `traffic` reads. */
const FUEL = { member: /,"fuelLevel":[^,]*/, share: 0.7 };

const NOTES = [
  'Driver said "running late"',
  'Detour, see "Main St" notice',
  'Log at C:\\fleet\\trips',
  'Door 2\tstuck',
];
const TAGS = ['ac', 'wifi', 'ramp', 'express', 'low-floor', 'school', 'night', 'hybrid'];

const below = (limit: number, random: Random): number => Math.floor(random() * limit);
const pick = (choices: string[], random: Random): string => choices[below(choices.length, random)]!;

/** The optional keys that no pipeline reads, each with the share of messages that have it. */
const EXTRAS: { key: string; share: number; draw: (random: Random) => unknown }[] = [
  { key: 'odometer', share: 0.5, draw: (random) => below(3_000_000, random) / 10 },
  { key: 'note', share: 0.2, draw: (random) => `${pick(NOTES, random)} #${below(1000, random)}` },
  {
    key: 'tags',
    share: 0.4,
    draw: (random) =>
      Array<string>(below(6, random))
        .fill('')
        .map(() => pick(TAGS, random)),
  },
  { key: 'gps', share: 0.3, draw: (random) => ({ satellites: 4 + below(12, random), hdop: below(50, random) / 10 }) },
];

/** The `"key":value` pairs of a message, with their commas. */
const bodyOf = (message: Buffer): string => message.toString('utf8', 1, message.length - 1);

/** The same for the nth message of every spelling. An extra that the message lacks is undefined. */
function drawOptional(random: Random): { hasFuel: boolean; extras: unknown[] } {
  return {
    hasFuel: random() < FUEL.share,
    extras: EXTRAS.map(({ share, draw }) => (random() < share ? draw(random) : undefined)),
  };
}

function shuffle(members: string[], random: Random): void {
  for (let last = members.length - 1; last > 0; last--) {
    const other = below(last + 1, random);
    [members[last], members[other]] = [members[other]!, members[last]!];
  }
}

/** JSON as fleets send it: five optional keys, and in some messages another order of keys. */
export function ordinaryJson(): Spelling {
  const [random, orderRandom] = [seededRandom(SEED, 0), seededRandom(SEED, 1)];
  return {
    write(message) {
      const { hasFuel, extras } = drawOptional(random);
      const body = hasFuel ? bodyOf(message) : bodyOf(message).replace(FUEL.member, '');
      const isShuffled = orderRandom() < SHUFFLED_SHARE;
      const members = isShuffled ? body.split(',') : [body];
      extras.forEach((value, at) => {
        if (value !== undefined) members.push(`"${EXTRAS[at]!.key}":${JSON.stringify(value)}`);
      });
      if (isShuffled) shuffle(members, orderRandom);
      return Buffer.from(`{${members.join(',')}}`);
    },
  };
}

/** The same keys in the same order in every message, so all have a fuel level and none has an extra. */
export const uniformJson = (): Spelling => ({ write: (message) => message });

const KEYS_AND_QUOTES = /"\w+":"?|"/g;

function csvCell(value: unknown): string {
  if (value === undefined) return '';
  const text = typeof value === 'string' ? value : Array.isArray(value) ? value.join(',') : JSON.stringify(value);
  return /[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** All that `ordinaryJson` holds, with an empty cell for a missing key. */
export function csv(): Spelling {
  const random = seededRandom(SEED, 0);
  const keysOf = (message: Buffer): string[] => Object.keys(JSON.parse(message.toString()) as object);
  return {
    header: (message) => Buffer.from([...keysOf(message), ...EXTRAS.map(({ key }) => key)].join(',')),
    write(message) {
      const { hasFuel, extras } = drawOptional(random);
      const body = hasFuel ? bodyOf(message) : bodyOf(message).replace(FUEL.member, ',');
      return Buffer.from(`${body.replace(KEYS_AND_QUOTES, '')},${extras.map(csvCell).join(',')}`);
    },
  };
}
