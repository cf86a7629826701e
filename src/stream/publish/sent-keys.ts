import type { Database } from '../../base/duckdb.js';
import { identifier, timestampLiteral } from '../../base/quote.js';
import type { Output } from '../../pipeline/model.js';
import { columnList } from '../../pipeline/names.js';
import { before, clip, mergeRanges, since, withinSql } from '../../pipeline/ranges.js';
import { isKeyedByTime, rankColumns, targetKey, timelineOf } from '../../pipeline/sql/outputs.js';
import type { TimeRange } from '../../pipeline/types.js';
import { entryColumns, KeyFiles } from './key-files.js';

const RECENT_ENTRIES = 100_000;
const MAX_RANGES = 16;

export interface WriteTimes {
  /** The rows of the write start in these times. */
  scope: TimeRange[];
  /** They are all the rows of these. */
  swept: TimeRange[];
  /** No earlier row can be computed again. */
  reachMs: number;
}

export interface KeyedWrite {
  /** The rows to send, and a `_gone` row for each key that has lost its last. */
  sql: string;
  /** Where an older row may now stand for a key whose newest has vanished. */
  search: TimeRange[];
  /** To be called once the sink has the rows. */
  sent(): Promise<void>;
}

/**
 * A topic or a user's table cannot drop a range of time, so each key is recorded before it is first sent, with the time
 * of its row. The record also says which of several rows with one key is the newest, in whatever order they come.
 * Recent entries are in a table too, so that the usual write reads no file.
 */
export class SentKeys {
  readonly #entry: string;
  /** The table has every entry from this time on, and some earlier ones. */
  #recentFromMs = -Infinity;
  #recentRows = 0;
  #rowsAfterTrim = 0;

  private constructor(
    private readonly files: KeyFiles,
    private readonly output: Output,
    private readonly recent: string,
  ) {
    this.#entry = columnList(entryColumns(output));
  }

  /** `table` is a name that it may use in the database. */
  static async open(db: Database, folder: string, output: Output, table: string): Promise<SentKeys> {
    const keys = new SentKeys(await KeyFiles.open(folder, output), output, table);
    let rows = 0;
    const firstLeftOut = keys.files.files
      .toSorted((a, b) => b.time.toMs - a.time.toMs)
      .find((file) => (rows += file.rows) > RECENT_ENTRIES);
    keys.#recentFromMs = firstLeftOut?.time.toMs ?? -Infinity;
    await db.run(`CREATE OR REPLACE TABLE ${table} AS FROM ${keys.files.scanSql([since(keys.#recentFromMs)])}`);
    return keys;
  }

  /** No key was sent with an earlier time. */
  get fromMs(): number {
    return this.files.files.reduce((fromMs, { time }) => Math.min(fromMs, time.fromMs), Infinity);
  }

  /** The query `rows` gives one row for each key. */
  async plan(db: Database, rows: string, { scope, swept, reachMs }: WriteTimes): Promise<KeyedWrite> {
    const { output } = this;
    const hasGone = !timelineOf(output.view)?.onlyGrows;
    // Events of one time may come in different writes, and a view's rows cannot.
    const hasRivals = !isKeyedByTime(output) || !output.view;
    const mayLose = hasGone || swept.length > 0;
    const times = isKeyedByTime(output) ? mergeRanges(scope, MAX_RANGES) : [since(scope[0]?.fromMs ?? Infinity)];
    const known = this.#entriesSql(times, hasRivals || mayLose);

    const gone = `(FROM (${rows}) WHERE _gone) AS _b`;
    const sameRow = this.#same([...targetKey(output), '_time']);
    const isSwept = withinSql('_time', swept);
    const standing = `(FROM (FROM ${known} WHERE NOT ${isSwept}) AS _a ${hasGone ? `ANTI JOIN ${gone} ON ${sameRow}` : ''})`;
    const rank = (side: string): string =>
      `row(${rankColumns(output)
        .map(({ name }) => `${side}.${name}`)
        .join(', ')})`;
    const outranked = `ANTI JOIN ${standing} AS _b ON ${this.#same(targetKey(output))} AND ${rank('_b')} > ${rank('_a')}`;
    const present = `(FROM (${rows}) WHERE NOT _gone)`;

    const replaced = `FROM ${known} WHERE ${isSwept} ${hasGone ? `UNION ALL FROM ${known} AS _a SEMI JOIN ${gone} ON ${sameRow}` : ''}`;
    await fill(db, '_send', `FROM ${present} AS _a ${hasRivals ? outranked : ''}`);
    // A row that is outranked gets an entry too, so that it is found if its rival goes.
    const entries = `SELECT ${this.#entry} FROM ${present}`;
    const staleRows = mayLose ? await fill(db, '_stale', `(${replaced}) EXCEPT ${entries}`) : 0;
    const newRows = await fill(db, '_new', `${entries} EXCEPT FROM ${known}`);
    const search = staleRows > 0 ? await this.#loseKeys(db, reachMs) : [];
    if (newRows > 0) await this.#record(db, newRows);
    const sent = async (): Promise<void> => {
      if (staleRows === 0) return;
      await db.run(
        `DELETE FROM ${this.recent} AS _a USING _stale AS _b WHERE ${this.#same(entryColumns(output).map(({ name }) => name))}`,
      );
      await this.files.remove(db, '_stale', scope);
    };
    return { sql: 'FROM _send', search, sent };
  }

  /** Adds a `_gone` row to `_send` for each key of `_stale` that has no other entry, and returns where to search. */
  async #loseKeys(db: Database, reachMs: number): Promise<TimeRange[]> {
    const { output } = this;
    const [key, sameKey] = [columnList(output.key.map((name) => ({ name }))), this.#same(targetKey(output))];
    // Even a key that holds a time may have an entry of another, from an earlier definition.
    const entries = `(FROM ${this.#entriesSql([since(reachMs)], true)} AS _a SEMI JOIN _stale AS _b ON ${sameKey})`;
    const others = `UNION ALL (FROM ${entries} EXCEPT FROM _stale)`;
    await fill(
      db,
      '_lost',
      `
      SELECT _a.*, max(_b._time) AS _other
      FROM (SELECT ${key}, ${output.to.kind === 'thingsboard' ? '_time' : 'max(_time) AS _time'} FROM _stale GROUP BY ALL) AS _a
      LEFT JOIN (SELECT ${this.#entry} FROM _send ${others}) AS _b ON ${sameKey}
      GROUP BY ALL HAVING _other IS NULL OR _other < _a._time`,
    );
    await db.run(`INSERT INTO _send BY NAME SELECT ${key}, _time, true AS _gone FROM _lost WHERE _other IS NULL`);
    if (isKeyedByTime(output)) return [];
    // Only the newest of a key's rows in each write has an entry, so any row after the next entry may now stand.
    const withoutEntry = output.newest || !output.view ? `'-Infinity'::DOUBLE` : 'NULL';
    const [range] = await db.all<{ fromMs: number | null; toMs: number }>(`
      SELECT min(coalesce(floor(epoch_us(_other) / 1000), ${withoutEntry})) AS fromMs, floor(epoch_us(max(_time)) / 1000) + 1 AS toMs FROM _lost`);
    return range?.fromMs == null ? [] : [{ fromMs: range.fromMs, toMs: range.toMs }];
  }

  async #record(db: Database, rows: number): Promise<void> {
    const { view, to } = this.output;
    await this.files.append(db, 'FROM _new');
    // Each event is sent once, so these rows have expired.
    const hasRowPerEvent = !view && isKeyedByTime(this.output);
    if (hasRowPerEvent && to.kind === 'cassandra' && to.ttlMs)
      await this.files.dropWrittenBefore(Date.now() - 2 * to.ttlMs);
    await db.run(`INSERT INTO ${this.recent} FROM _new`);
    this.#recentRows += rows;
    if (this.#recentRows <= Math.max(RECENT_ENTRIES, 2 * this.#rowsAfterTrim)) return;
    const [middle] = await db.all<{ ms: number }>(
      `SELECT floor(median(epoch_us(_time)) / 1000) AS ms FROM ${this.recent}`,
    );
    this.#recentFromMs = Math.max(this.#recentFromMs, middle!.ms);
    const [kept] = await db.all<{ Count: bigint }>(
      `CREATE OR REPLACE TABLE ${this.recent} AS FROM ${this.recent} WHERE _time >= ${timestampLiteral(this.#recentFromMs)}`,
    );
    this.#recentRows = this.#rowsAfterTrim = Number(kept?.Count);
  }

  /** The entries of these times. Unless they must be `complete`, only those that are at hand. */
  #entriesSql(times: TimeRange[], complete: boolean): string {
    const older = complete ? clip(times, before(this.#recentFromMs)) : [];
    const inFiles =
      older.length > 0 ? `UNION ALL FROM ${this.files.scanSql(older)} WHERE ${withinSql('_time', older)}` : '';
    return `(FROM ${this.recent} WHERE ${withinSql('_time', times)} ${inFiles})`;
  }

  #same(names: string[]): string {
    return names.map((name) => `_a.${identifier(name)} IS NOT DISTINCT FROM _b.${identifier(name)}`).join(' AND ');
  }
}

/** Returns the number of rows. */
async function fill(db: Database, table: string, query: string): Promise<number> {
  const [made] = await db.all<{ Count: bigint }>(`CREATE OR REPLACE TEMP TABLE ${table} AS ${query}`);
  return Number(made?.Count);
}
