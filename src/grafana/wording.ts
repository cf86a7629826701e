import { measuredColumn } from '../pipeline/display.js';
import { DAY_MS } from '../pipeline/duration.js';
import type { Measure } from '../pipeline/measure.js';
import type { Pipeline } from '../pipeline/model.js';
import type { Column } from '../pipeline/types.js';

/** Titles and units, from the names in a pipeline. */

const WORDS: Record<string, string> = { avg: 'average', max: 'highest', min: 'lowest', poi: 'POI' };
const UNITS: [RegExp, string][] = [
  [/_(kmh|kph)$/i, 'velocitykmh'],
  [/_mph$/i, 'velocitymph'],
  [/_mps$/i, 'velocityms'],
  [/_knots$/i, 'velocityknot'],
  [/_km$/i, 'lengthkm'],
  [/_kwh$/i, 'kwatth'],
  [/_kw$/i, 'kwatt'],
  [/_celsius$/i, 'celsius'],
  [/_(percent|pct)$/i, 'percent'],
  [/_seconds$/i, 's'],
  [/_bytes$/i, 'bytes'],
];
const SPANS: [number, string][] = [
  [DAY_MS, 'd'],
  [3_600_000, 'h'],
  [60_000, 'm'],
  [1000, 's'],
];

export const words = (name: string): string =>
  name
    .replace(/(?<=.)_(id|km)$/i, '')
    .split('_')
    .map((word) => (Object.hasOwn(WORDS, word) ? WORDS[word] : word))
    .join(' ');

export const titleOf = (name: string): string => words(name).replace(/^./, (first) => first.toUpperCase());

export const byKeys = (keys: Column[]): string =>
  keys.length > 0 ? ` by ${keys.map(({ name }) => words(name)).join(' and ')}` : '';

/** As a pipeline file and the API spell it. */
export function spanOf(ms: number): string {
  const [unitMs, unit] = SPANS.find(([each]) => ms % each === 0) ?? [1, 'ms'];
  return `${ms / unitMs}${unit}`;
}

export const unitOfName = (name: string): string | undefined => UNITS.find(([pattern]) => pattern.test(name))?.[1];

/** By the ending of the measure's name, of its field's, or of what the simulator reports in that field. */
export function formatOf(pipeline: Pipeline, measure: Measure): { unit: string; decimals: number } {
  if (measure.aggregate === 'count' || measure.aggregate === 'distinct') return { unit: 'locale', decimals: 0 };
  const column = measuredColumn(pipeline, measure)?.name ?? '';
  const sent = pipeline.simulate?.message?.[pipeline.fields.find(({ name }) => name === column)?.from ?? ''];
  const reported = sent && typeof sent === 'object' && 'reports' in sent ? String(sent.reports) : '';
  return { unit: unitOfName(measure.name) ?? unitOfName(column) ?? unitOfName(reported) ?? 'short', decimals: 1 };
}

/** An average that is low when traffic is congested. */
export const isTrafficSpeed = ({ aggregate, name }: Measure): boolean =>
  aggregate === 'avg' && /speed/i.test(name) && !/(^|_)(wind|air|fan|engine)(_|speed|$)/i.test(name);
