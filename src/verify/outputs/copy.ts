/** An output's table or topic. Both sides go into DuckDB, which spills, and only the rows that differ come out. */
import type { DuckDBAppender } from '@duckdb/node-api';
import type { Database } from '../../base/duckdb.js';
import { boundsOf } from '../../lake/changes.js';
import type { Lake } from '../../lake/lake.js';
import { chunksOf, recomputedSql, type EventFiles } from '../../lake/rollups/compute.js';
import { markIdentity } from '../../live/identity.js';
import { parseMark } from '../../live/mark.js';
import type { Row } from '../../live/rows.js';
import type { Output } from '../../pipeline/model.js';
import { columnList } from '../../pipeline/names.js';
import { ALL_TIME, clip, since } from '../../pipeline/ranges.js';
import { isKeyedByTime, outputSql, timelineOf } from '../../pipeline/sql/outputs.js';
import { touchedStarts } from '../../pipeline/timeline.js';
import { describeView } from '../../pipeline/views/kinds.js';
import { outputKeepMs } from '../../stream/publish/destinations.js';
import { KeyFiles } from '../../stream/publish/key-files.js';
import { outputFolder } from '../../stream/publish/output-folder.js';
import { compareRows, shapeOf, type Difference } from '../compare.js';
import { floorMs, presentSql, type ComparedPage, type LiveCopy } from '../live-copy.js';
import type { OutputReader } from './reader.js';

export interface OutputCheck {
  db: Database;
  lake: Lake;
  output: Output;
  /** Called for each look, as a job that is starting may yet make the table. */
  openReader(): Promise<OutputReader>;
  /** The text of the output's mark. */
  loadMark(): Promise<string | undefined>;
}

const MAX_KEY_READS = 5;

interface DifferingRow {
  expected: string | null;
  found: string | null;
  timeMs: number;
}

const HELD = `
  _standing AS (SELECT key, max(rank) AS rank FROM _found_rows GROUP BY key),
  _held AS (SELECT key, value FROM _found_rows SEMI JOIN _standing USING (key, rank) WHERE value IS NOT NULL)`;

/** A row that is found, but that the events do not give, is a difference only if it is ours and is not too old to tell. */
const differingSql = (fromMs: number): string => `
  WITH ${HELD},
  _right AS (SELECT key FROM _expected_rows JOIN _held USING (key, value)),
  _ours AS (SELECT key, max(time_ms) AS time_ms FROM _sent_rows GROUP BY key),
  _differing AS (
    SELECT key, _expected_rows.value AS expected, _held.value AS found, time_ms
    FROM _expected_rows ANTI JOIN _right USING (key) LEFT JOIN _held USING (key)
    WHERE is_required
    UNION ALL
    SELECT key, NULL, value, time_ms
    FROM _held JOIN _ours USING (key) ANTI JOIN _expected_rows USING (key)
    WHERE time_ms >= '${fromMs}'::DOUBLE
  )
  SELECT expected, found, time_ms AS timeMs FROM _differing ORDER BY key`;

/**
 * Makes the table `_output`: the output's rows that start at or after the time that is returned. Those without
 * `_is_required` may be there or not. Returns nothing if retention has dropped the events that the rows need.
 */
async function computeOutput({ db, lake, output }: OutputCheck, events: EventFiles): Promise<number | undefined> {
  const rowsOf = (sql: string, isRequired = true): string =>
    `SELECT *, ${isRequired} AS _is_required FROM (${outputSql(output, sql)})`;
  const timeline = timelineOf(output.view);
  if (!timeline) {
    const sql = presentSql(describeView(output.view!).present!, events);
    if (!sql) return undefined;
    await db.run(`CREATE OR REPLACE TABLE _output AS ${rowsOf(sql.now)} UNION ALL ${rowsOf(sql.earlier, false)}`);
    return -Infinity;
  }

  const fromMs = floorMs(timeline, events, outputKeepMs(output, lake.pipeline));
  const source = { timeline, sql: (relation: string) => timeline.standingSql(relation) };
  const starts = clip(touchedStarts(timeline, boundsOf(events.files)), since(fromMs));
  await db.run(`CREATE OR REPLACE TABLE _output AS ${rowsOf(recomputedSql(source, events, []))}`);
  for (const chunk of chunksOf(timeline, events.files, starts)) {
    await db.run(`INSERT INTO _output ${rowsOf(recomputedSql(source, events, chunk))}`);
  }
  if (isKeyedByTime(output)) return fromMs;
  // Each chunk has given the newest of its own rows for a key.
  const key = columnList(output.key.map((name) => ({ name })));
  await db.run(`CREATE OR REPLACE TABLE _output AS FROM _output QUALIFY _time = max(_time) OVER (PARTITION BY ${key})`);
  return fromMs;
}

/** Makes a table of the `definition`, and has `add` append what it will for each item. */
async function fill<Item>(
  db: Database,
  [table, definition]: [string, string],
  pages: AsyncIterable<Item[]>,
  add: (item: Item, appender: DuckDBAppender) => void,
): Promise<void> {
  await db.run(`CREATE OR REPLACE TABLE ${table} (${definition})`);
  const appender = await db.connection.createAppender(table);
  try {
    for await (const page of pages) for (const item of page) add(item, appender);
  } finally {
    appender.closeSync();
  }
}

/** Makes the table `_sent`: the key and the `_time` of each row that the output may have been sent. */
async function loadSentKeys({ db, lake, output }: OutputCheck): Promise<void> {
  for (let reads = 1; ; reads++) {
    const files = await KeyFiles.open(outputFolder(lake.dir, output), output);
    try {
      return void (await db.run(`CREATE OR REPLACE TABLE _sent AS FROM ${files.scanSql([ALL_TIME])}`));
    } catch (error) {
      // A running job may have merged the files since they were listed.
      if (reads === MAX_KEY_READS) throw error;
    }
  }
}

/** Puts the expected rows, the found ones and the sent keys in tables of like texts. Returns how many are required. */
async function loadSides(check: OutputCheck): Promise<number> {
  const [{ db }, reader] = [check, await check.openReader()];
  let required = 0;
  const expected = 'key VARCHAR, value VARCHAR, time_ms DOUBLE, is_required BOOLEAN';
  await fill(db, ['_expected_rows', expected], db.chunks<Row>('FROM _output'), (row, appender) => {
    const [key, value] = [reader.keyOf(row), reader.valueOf(row)];
    if (key === undefined || value === undefined) return;
    appender.appendVarchar(key);
    appender.appendVarchar(value);
    appender.appendDouble(Number(row._time));
    appender.appendBoolean(row._is_required === true);
    appender.endRow();
    if (row._is_required) required += 1;
  });
  await fill(db, ['_found_rows', 'key VARCHAR, value VARCHAR, rank HUGEINT'], reader.read(), (row, appender) => {
    appender.appendVarchar(row.key);
    if (row.value === null) appender.appendNull();
    else appender.appendVarchar(row.value);
    appender.appendHugeInt(row.rank);
    appender.endRow();
  });
  // Read last, as a key is saved before its row is sent.
  await loadSentKeys(check);
  await fill(db, ['_sent_rows', 'key VARCHAR, time_ms DOUBLE'], db.chunks<Row>('FROM _sent'), (row, appender) => {
    const key = reader.keyOf(row);
    if (key === undefined) return;
    appender.appendVarchar(key);
    appender.appendDouble(Number(row._time));
    appender.endRow();
  });
  return required;
}

async function* compare(check: OutputCheck, events: EventFiles): AsyncGenerator<ComparedPage> {
  const { db, output } = check;
  const fromMs = await computeOutput(check, events);
  if (fromMs === undefined) return;
  const rows = await loadSides(check);
  const [unknown] = await db.all<{ rows: number }>(`
    WITH ${HELD} SELECT count(*)::DOUBLE AS rows FROM _held ANTI JOIN _expected_rows USING (key) ANTI JOIN _sent_rows USING (key)`);
  yield { rows, unknown: unknown?.rows, differences: [] };

  const mayExpire = output.to.kind === 'cassandra' && output.to.ttlMs !== undefined;
  const shape = shapeOf(output);
  const differencesOf = ({ expected, found, timeMs }: DifferingRow): Difference[] => {
    const rowsOf = (text: string | null): Row[] =>
      text === null ? [] : [{ ...(JSON.parse(text) as Row), _time: timeMs }];
    return found === null && mayExpire ? [] : compareRows(shape, rowsOf(expected), rowsOf(found));
  };
  for await (const page of db.chunks<DifferingRow>(differingSql(fromMs))) {
    yield { rows: 0, differences: page.flatMap(differencesOf) };
  }
}

export function outputCopy(check: OutputCheck): LiveCopy {
  const { lake, output } = check;
  const { metadata } = lake.events;
  const keepMs = outputKeepMs(output, lake.pipeline);
  const identity = markIdentity(metadata['table-uuid'], lake.pipeline, { view: output.view, output, keepMs });
  const timeline = timelineOf(output.view);
  return {
    label: { store: 'output', name: output.name, shape: shapeOf(output), unit: 'row' },
    timing: timeline && isKeyedByTime(output) ? { timeline, startMs: (row) => Number(row._time) } : undefined,
    mark: async () => parseMark(await check.loadMark(), identity, metadata.location),
    compare: (events) => compare(check, events),
  };
}
