import { DateTime } from 'luxon';
import { FleetlakeError } from '../../base/errors.js';

/** DuckDB's format specifiers, without their percent sign, as Luxon spells them. Times are in whole seconds. */
const SPECIFIERS: Record<string, string> = {
  a: 'EEE',
  A: 'EEEE',
  b: 'MMM',
  B: 'MMMM',
  h: 'MMM',
  c: 'yyyy-MM-dd HH:mm:ss',
  d: 'dd',
  '-d': 'd',
  f: "'000000'",
  g: "'000'",
  G: 'kkkk',
  H: 'HH',
  '-H': 'H',
  I: 'hh',
  '-I': 'h',
  j: 'ooo',
  '-j': 'o',
  m: 'MM',
  '-m': 'M',
  M: 'mm',
  '-M': 'm',
  n: "'000000000'",
  p: 'a',
  S: 'ss',
  '-S': 's',
  T: 'HH:mm:ss',
  u: 'c',
  V: 'WW',
  x: 'yyyy-MM-dd',
  X: 'HH:mm:ss',
  y: 'yy',
  '-y': 'yy',
  Y: 'yyyy',
  z: 'ZZ',
  Z: 'z',
  '%': "'%'",
};

/** Writes times as a `strptime` pattern reads them in `zone`, or with no pattern as ISO 8601 in UTC. */
export function timeWriter(pattern: string | undefined, zone: string): (timeMs: number) => string {
  const stepMs = pattern === undefined ? 1 : 1000;
  let lastStep = NaN;
  let text = '';
  return (timeMs) => {
    const step = Math.floor(timeMs / stepMs);
    if (step !== lastStep) text = pattern === undefined ? new Date(step).toISOString() : format(pattern, zone, timeMs);
    lastStep = step;
    return text;
  };
}

function format(pattern: string, zone: string, timeMs: number): string {
  const time = DateTime.fromMillis(timeMs, { zone, locale: 'en-US' });
  return pattern.replace(/%(-?.)/g, (specifier, name: string) => {
    const token = SPECIFIERS[name];
    if (token !== undefined) return time.toFormat(token);
    throw new FleetlakeError(
      'pipeline',
      `The simulator cannot write ${specifier} in the time format '${pattern}'. Use another format, or a real source.`,
    );
  });
}
