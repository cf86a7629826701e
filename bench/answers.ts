/** Checks a contender's outputs against those of DuckDB alone. A time counts only once they pass. */
import assert from 'node:assert/strict';
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { withDatabase } from '../src/base/duckdb.js';
import { literal } from '../src/base/quote.js';
import { query } from '../src/index.js';
import { listDataFiles } from '../src/lake/iceberg/files.js';
import { scanSql } from '../src/lake/iceberg/scan.js';
import { openLake } from '../src/lake/lake.js';
import { Cassandra } from '../src/live/cassandra/client.js';
import type { Row } from '../src/live/rows.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { timedViews } from '../src/pipeline/views/kinds.js';
import { measure, type Usage } from './measure.js';

export interface Answers {
  pipeline: Pipeline;
  /** Has a Parquet file for the events and for each view. */
  dir: string;
  /** How many of the messages are bad, if any. */
  rejects?: number;
}

/** Runs DuckDB alone on a file of JSON lines. Returns what that took too. */
export async function workOutAnswers(dir: string, pipeline: Pipeline, input: string): Promise<[Answers, Usage]> {
  const answers = { pipeline, dir: mkdtempSync(join(dir, 'answers-')) };
  return [answers, await measure(dir, join(import.meta.dirname, 'alone.js'), [pipeline.name, input, answers.dir]).done];
}

const answer = ({ dir }: Answers, name: string): string => `read_parquet(${literal(join(dir, `${name}.parquet`))})`;
const read = (sql: string): Promise<Row[]> => withDatabase('UTC', (db) => db.all<Row>(sql));

export async function checkEvents(answers: Answers, relation: string): Promise<void> {
  const { fields, derived } = answers.pipeline;
  const values = [...fields, ...derived].map(({ name, type }) => (type === 'timestamp' ? `epoch_us(${name})` : name));
  const digest = (events: string): Promise<Row[]> =>
    read(`SELECT count(*), sum(hash(${values.join(', ')})) FROM ${events}`);
  assert.deepEqual(await digest(relation), await digest(answer(answers, 'events')));
}

/** Returns the size of its events in bytes. */
export async function checkLake(answers: Answers, lakeDir: string): Promise<number> {
  const { events } = await openLake(lakeDir);
  const files = await listDataFiles(events);
  await checkEvents(answers, scanSql(events, files));
  const rejected = await query(lakeDir, 'SELECT count(*)::DOUBLE AS count FROM rejected');
  assert.deepEqual(rejected, [{ count: answers.rejects ?? 0 }]);
  return files.reduce((sum, { bytes }) => sum + bytes, 0);
}

/** `rowsOf` gets the names of the columns that are compared. */
async function checkView(answers: Answers, view: string, rowsOf: (columns: string) => Promise<Row[]>): Promise<void> {
  const expected = await read(`FROM ${answer(answers, view)}`);
  const columns = Object.keys(expected[0] ?? assert.fail(`${view} has no rows`));
  const doubles = columns.filter((name) => typeof expected[0]![name] === 'number');
  const exact = columns.filter((name) => !doubles.includes(name));
  const keyOf = (row: Row): string => exact.map((name) => (row[name] instanceof Date ? +row[name] : row[name])).join();

  const rows = await rowsOf(columns.join(', '));
  assert.equal(rows.length, expected.length, `rows of ${view}`);
  const byKey = new Map(rows.map((row) => [keyOf(row), row]));
  for (const row of expected) {
    const found = byKey.get(keyOf(row)) ?? assert.fail(`${view} lacks ${keyOf(row)}`);
    for (const name of doubles) {
      const error = Math.abs(Number(found[name]) - Number(row[name]));
      assert.ok(error <= 1e-9 * Number(row[name]), `${view}.${name} at ${keyOf(row)}`);
    }
  }
}

/** Checks every view of windows, in the relation that `relationOf` gives for its name. */
export async function checkWindowsIn(answers: Answers, relationOf: (view: string) => string): Promise<void> {
  for (const { name } of timedViews(answers.pipeline)) {
    await checkView(answers, name, (columns) => read(`SELECT ${columns} FROM ${relationOf(name)}`));
  }
}

/** Empties the tables afterwards, so that the next run cannot pass on this one's rows. */
export async function checkCassandra(answers: Answers, address: string, keyspace: string): Promise<void> {
  const cassandra = new Cassandra([address]);
  try {
    for (const { name } of answers.pipeline.views) {
      await checkView(answers, name, (columns) => cassandra.read(`SELECT ${columns} FROM ${keyspace}.${name}`));
      await cassandra.read(`TRUNCATE ${keyspace}.${name}`);
    }
  } finally {
    await cassandra.close();
  }
}
