import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { project } from './pipeline-file.js';
import type { Plain } from './rows.js';

export const START_MS = Date.UTC(2024, 4, 1, 20);

export const LARGE_YAML = `name: large
timezone: America/Chicago
fields:
  event_time: { type: timestamp, from: t }
  id: text
  note: text
  n: { type: integer, required: true }
  gear: integer
  speed: double
  latitude: double
  is_on: boolean
  seen: timestamp
  never: text
views:
  hourly: { window: 1h, by: [is_on], measures: { events: count(*), buses: count(distinct id), total: sum(gear) } }
`;

/** Of every type, with few and many distinct values, NULLs, and times on three days in no order. */
function eventOf(n: number): Plain {
  return {
    event_time: START_MS + (n % 50 ? n * 20 : (n % 3) * 86_400_000),
    id: n % 11 ? `bus-${'é'.repeat(n % 3)}${n % 700}` : null,
    note: n % 2 ? `"${n}"` : null,
    n,
    gear: n % 5 ? (n % 7) - 1 : null,
    speed: n % 9 ? (n % 801) / 8 - 3 : null,
    latitude: 30 + n / 1e6,
    is_on: n % 4 ? n % 3 === 0 : null,
    seen: n % 6 ? START_MS - (n % 100) * 1000 : null,
    never: null,
  };
}

/** A file large enough for other threads and for files that are written straight from the scanner's columns. */
export function largeLoad(count: number, yaml = LARGE_YAML) {
  const events: Plain[] = [];
  const lines = Array.from({ length: count }, (_, n) => {
    if (n % 5003 === 1) return `{"t":${START_MS},"n":"broken"}`;
    const event = eventOf(n);
    events.push({ ...event, _offset: n + 1 });
    const { event_time: timeMs, ...rest } = event;
    const t = new Date(Number(timeMs) - 5 * 3_600_000).toISOString().slice(0, -1);
    // Only SQL reads a comma before the closing brace.
    return JSON.stringify({ t, ...rest }).replace(/\}$/, n % 4001 ? '}' : ',}');
  });
  const made = project(yaml);
  const input = join(made.dir, 'events.jsonl');
  writeFileSync(input, `${lines.join('\n')}\n`);
  return { ...made, input, events, rejected: count - events.length };
}
