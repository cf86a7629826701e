import type { SampleColumn } from '../formats/format.js';

/** Leaves room for `avg_` and a number within the 48 characters that a name may have. */
const MAX_LENGTH = 40;
const OURS = ['event_time', 'events', 'window_start', 'window_end', 'place', 'distance_km'];
/** Says too little without the name of the object that holds it. */
const VAGUE = /^(id|name|type|value|val|code|label|level|status|state|unit|units|count|min|max|avg|[a-z]|\d.*)$/;
const LETTERS: Record<string, string> = { ß: 'ss', æ: 'ae', ø: 'o', ł: 'l', μ: 'u', '%': ' pct ', '#': ' no ' };

/** `GPSSpeed (km/h)` becomes `gps_speed_km_h`. Empty if it has no Latin letter or digit. */
export function snakeCase(label: string): string {
  return label
    .normalize('NFKD')
    .replace(/\p{M}|^#/gu, '')
    .replace(/([a-z]{2}|\d)([A-Z])|([A-Z])([A-Z][a-z]{2})/g, '$1$3_$2$4')
    .toLowerCase()
    .replace(/[ßæøłμ%#]/g, (letter) => LETTERS[letter]!)
    .replace(/[^a-z\d]+/g, '_')
    .replace(/^_|_$/g, '');
}

/** Hands out valid names that are unique, and that SQL takes without quotes. */
export function namer(keywords: string[]): (wanted: string) => string {
  const taken = new Set(OURS);
  return (wanted) => {
    const valid = (/^\d/.test(wanted) ? `n${wanted}` : wanted).slice(0, MAX_LENGTH).replace(/_$/, '');
    const base = keywords.includes(valid) ? `${valid}_value` : valid;
    let name = base;
    for (let number = 2; taken.has(name); number++) name = `${base}_${number}`;
    taken.add(name);
    return name;
  };
}

/** The shortest end of the column's path that tells it from the others. */
export function wantedName(column: SampleColumn, columns: SampleColumn[]): string {
  const ending = ({ labels }: SampleColumn, length: number): string => snakeCase(labels.slice(-length).join(' '));
  let length = VAGUE.test(ending(column, 1)) ? 2 : 1;
  const isShared = (): boolean =>
    columns.some((other) => other !== column && ending(other, length) === ending(column, length));
  while (length < column.labels.length && isShared()) length++;
  return ending(column, length) || `column${columns.indexOf(column) + 1}`;
}

/** A pipeline's name from that of a file or a topic. */
export function pipelineName(origin: string): string {
  const stem = snakeCase(origin.replace(/(\.(csv|tsv|txt|json|jsonl|ndjson|parquet|pb|gz|ya?ml))+$/i, ''));
  return (/^[a-z]/.test(stem) ? stem : `data_${stem}`).slice(0, MAX_LENGTH).replace(/_$/, '');
}
