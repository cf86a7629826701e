/** A pipeline of 500 columns, and files for it. */
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { withDatabase } from '../src/base/duckdb.js';
import { literal } from '../src/base/quote.js';
import { pipelineFromText } from '../src/pipeline/from-text.js';
import type { Answers } from './answers.js';

export const WIDE_COLUMNS = 500;
const REJECT_EVERY = 1000;
const START_SECONDS = Date.UTC(2026, 2, 2, 8) / 1000;

/** As from a vehicle's bus: mostly readings, with some counters and states. `draw` is SQL for a random whole number. */
const KINDS: { type: string; value: (draw: string) => string }[] = [
  { type: 'double', value: (draw) => `(${draw} % 100000)::DOUBLE / 100` },
  { type: 'double', value: (draw) => `nullif(${draw} % 20, 0)::DOUBLE / 2` },
  { type: 'double', value: (draw) => `(${draw} % 2000000)::DOUBLE / 1000` },
  { type: 'integer', value: (draw) => `(${draw} % 1000000)::BIGINT` },
  { type: 'text', value: (draw) => `'state-' || ${draw} % 40` },
];

const SIGNALS = Array.from({ length: WIDE_COLUMNS - 2 }, (_, at) => {
  const { type, value } = KINDS[at % KINDS.length]!;
  return { name: `signal_${at}`, type, sql: value(`hash(n * ${WIDE_COLUMNS} + ${at})`) };
});

const PIPELINE = `
  name: wide
  fields: { event_time: timestamp, unit: text, ${SIGNALS.map(({ name, type }) => `${name}: ${type}`).join(', ')} }
  views:
    minute: { window: 1m, by: [unit], measures: { events: count(*), mean: avg(signal_0) } }`;

/** Writes JSON lines or CSV, by the path's ending. One row in a thousand has no readable time, and the answers lack those. */
export async function writeWide(dir: string, path: string, rows: number): Promise<Answers> {
  const answers = { pipeline: await pipelineFromText(PIPELINE, 'wide'), dir: mkdtempSync(join(dir, 'answers-')) };
  await withDatabase('UTC', (db) =>
    db.run(`
      CREATE TABLE wide AS
      SELECT if(n % ${REJECT_EVERY} = ${REJECT_EVERY - 1}, NULL, to_timestamp(${START_SECONDS} + n // 100)) AS event_time,
        'unit-' || n % 100 AS unit, ${SIGNALS.map(({ name, sql }) => `${sql} AS ${name}`).join(', ')}
      FROM range(${rows}) AS numbers(n);

      COPY (FROM wide WHERE event_time IS NOT NULL) TO ${literal(join(answers.dir, 'events.parquet'))};

      COPY (SELECT * REPLACE (coalesce(strftime(event_time, '%Y-%m-%dT%H:%M:%SZ'), 'no clock') AS event_time) FROM wide)
      TO ${literal(path)}`),
  );
  return { ...answers, rejects: Math.floor(rows / REJECT_EVERY) };
}
