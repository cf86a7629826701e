import type { DuckDBMaterializedResult } from '@duckdb/node-api';
import type { Database } from '../../base/duckdb.js';
import { identifier } from '../../base/quote.js';
import type { Lake } from '../../lake/lake.js';
import { EVERY_DATE } from '../../pipeline/ranges.js';
import { outputSql, timelineOf } from '../../pipeline/sql/outputs.js';
import type { TimeRange } from '../../pipeline/types.js';
import { viewKey } from '../../pipeline/views/kinds.js';
import type { Destination } from './destinations.js';
import { adoptRenamed, outputFolder } from './output-folder.js';
import { SentKeys, type WriteTimes } from './sent-keys.js';

export interface PreparedRows {
  result: DuckDBMaterializedResult;
  /** Where an older row may now stand for a key whose newest has vanished. */
  search: TimeRange[];
  /** To be called once the sink has the rows. */
  sent(): Promise<void>;
}

/** Turns a view's rows into those that one sink is sent. */
export class Outgoing {
  /** The rows in hand, and for a view with no timeline those of the last write. */
  #tables: [inHand: string, last: string];
  #keys?: SentKeys;

  constructor(
    private readonly destination: Destination,
    private readonly lake: Pick<Lake, 'dir' | 'pipeline'>,
  ) {
    this.#tables = [this.#table('rows'), this.#table('more rows')];
  }

  /** The sink holds no row that starts earlier, as far as its keys tell. */
  get sentFromMs(): number {
    return this.#keys?.fromMs ?? Infinity;
  }

  /** Also after a failure, which may have come between a change to the record of keys and one to its table. */
  async open(db: Database): Promise<void> {
    const { output, sink } = this.destination;
    if (!output || sink.dropsRanges) return;
    await adoptRenamed(this.lake, output);
    this.#keys = await SentKeys.open(db, outputFolder(this.lake.dir, output), output, this.#table('keys'));
  }

  /** Where an output has no keys on record, a job that kept none may have left it with the rows of this query. */
  async recordAsSent(db: Database, rows: string): Promise<void> {
    await this.open(db);
    if (this.sentFromMs < Infinity) return;
    await this.take(db, rows);
    await this.#keys?.plan(db, `FROM ${this.#tables[0]}`, { scope: [EVERY_DATE], swept: [], reachMs: -Infinity });
  }

  /** Copies the rows of a cache's query, so that the job can go on while they are written. */
  async take(db: Database, rows: string): Promise<void> {
    const { output } = this.destination;
    await db.run(
      `CREATE OR REPLACE TABLE ${this.#tables[0]} AS ${output ? outputSql(output, rows, ['_gone']) : `SELECT * EXCLUDE (_stands) FROM (${rows})`}`,
    );
  }

  /** Of the rows that were taken. `db` must stay open until they are sent. */
  async prepare(db: Database, times: WriteTimes): Promise<PreparedRows> {
    const { view, sink } = this.destination;
    const [inHand, last] = this.#tables;
    const isPresent = !timelineOf(view);
    const changed = isPresent && times.swept.length === 0 ? this.#differenceSql() : `FROM ${inHand}`;
    const keyed = await this.#keys?.plan(db, changed, times);
    const sql = keyed?.sql ?? changed;
    return {
      result: await db.result(sink.columnsSql?.(sql) ?? sql),
      search: keyed?.search ?? [],
      sent: async () => {
        await keyed?.sent();
        if (isPresent) this.#tables = [last, inHand];
      },
    };
  }

  /** A view with no timeline gives all of its rows each time, and the sink needs only those that came, changed or went. */
  #differenceSql(): string {
    const [{ view, output }, [inHand, last]] = [this.destination, this.#tables];
    const same = (output?.key ?? viewKey(view!))
      .map(identifier)
      .map((name) => `_last.${name} IS NOT DISTINCT FROM _next.${name}`);
    return `
      (FROM ${inHand} EXCEPT FROM ${last})
      UNION ALL
      SELECT * REPLACE (true AS _gone) FROM ${last} AS _last ANTI JOIN ${inHand} AS _next ON ${same.join(' AND ')}`;
  }

  #table(what: string): string {
    return identifier(`${what} for ${this.destination.sink.name}`);
  }
}
