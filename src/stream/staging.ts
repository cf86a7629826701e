import { DuckDBTimestampTZValue } from '@duckdb/node-api';
import type { Database } from '../duckdb.js';
import { columnDefinitions, columnList, eventColumns, REJECTED_COLUMNS } from '../pipeline/columns.js';
import type { Pipeline } from '../pipeline/model.js';
import { VERDICT_COLUMNS } from '../pipeline/sql/decode.js';
import { scannedSql } from '../pipeline/sql/scanned.js';
import { STAGED_REJECTS, storedEventList } from '../pipeline/sql/staged.js';
import type { Column } from '../pipeline/types.js';
import { isFull, type Parcel, type Size } from './inbox.js';
import type { KeySample } from '../formats/key-sample.js';
import { SqlDecoder } from '../formats/sql-decoder.js';
import { literal } from '../pipeline/quote.js';

/** Decoded messages that are not yet in a Parquet file, in the table `staged`. Each parcel is a batch, numbered from 1. */
export class Staging {
  batch = 0;
  /** Of the messages since the last `clear`. */
  size: Size = { rows: 0, bytes: 0 };
  readonly sample: KeySample;
  readonly #columns: string;
  readonly #decoder: SqlDecoder;
  /** The scanned events of a full parcel. They are read where they are, as the parcel is flushed at once. */
  #inSpool?: string;

  constructor(
    private readonly db: Database,
    private readonly pipeline: Pipeline,
  ) {
    this.#decoder = new SqlDecoder(db, pipeline);
    this.sample = this.#decoder.sample;
    this.#columns = columnList(eventColumns(pipeline));
  }

  async clear(): Promise<void> {
    const columns = columnDefinitions([...eventColumns(this.pipeline), ...VERDICT_COLUMNS]);
    await this.db.run(`
      CREATE OR REPLACE TABLE staged (_batch BIGINT, ${columns});
      CREATE OR REPLACE TABLE faults (${columnDefinitions(REJECTED_COLUMNS)})`);
    this.size = { rows: 0, bytes: 0 };
    this.#inSpool = undefined;
  }

  /** Once `size` is full, `clear` must come before the inbox uses the parcel's spools again. */
  async add(parcel: Parcel, closedBeforeMs: number | undefined): Promise<void> {
    const { source, layout, scanned, raw, faults, rows, bytes } = parcel;
    this.batch += 1;
    this.size = { rows: this.size.rows + rows, bytes: this.size.bytes + bytes };
    if (faults.length > 0) await this.#addFaults(parcel);
    const decode = (messages: string): Promise<void> =>
      this.#decoder.insertInto('staged', {
        messages: `(SELECT ${this.batch} AS _batch, ${literal(source)} AS _source, * FROM ${messages})`,
        carried: ['_batch'],
        layout,
        closedBeforeMs,
      });
    const refused = scanned.count > 0 ? await this.#addScanned(parcel) : undefined;
    if (refused) await decode(refused);
    if (raw.count > 0) await decode(await raw.finish());
  }

  /** The messages of the batches that `condition` picks: the event's columns, and `_reason`. */
  decodedSql(condition = 'true'): string {
    const inSpool = this.#inSpool && `UNION ALL SELECT ${this.batch}, ${this.#columns}, NULL FROM ${this.#inSpool}`;
    return `(FROM (SELECT _batch, ${this.#columns}, _reason FROM staged ${inSpool ?? ''}) WHERE ${condition})`;
  }

  acceptedSql(condition?: string): string {
    return `(SELECT ${this.#columns} FROM ${this.decodedSql(condition)} WHERE _reason IS NULL)`;
  }

  /** The accepted events as rows of a table with these columns. */
  eventRowsSql(columns: Column[]): string {
    return `SELECT ${storedEventList(this.pipeline, columns)} FROM ${this.acceptedSql()}`;
  }

  rejectedRowsSql(): string {
    return `${STAGED_REJECTS} UNION ALL FROM faults`;
  }

  /** To the table, or as `#inSpool`. Returns a relation of the messages that a derived field refuses, if there are any. */
  async #addScanned(parcel: Parcel): Promise<string | undefined> {
    const { count } = parcel.scanned;
    const events = scannedSql(this.pipeline, await parcel.scanned.finish(), parcel.source);
    const refused = `(SELECT _partition, _offset, _time_ms, _value FROM ${events} WHERE NOT _is_good)`;
    // `dedupe` deletes rows, which takes a table.
    if (isFull(this.size) && this.pipeline.dedupe.length === 0) {
      const [first] = this.pipeline.derived.length > 0 ? await this.db.all(`SELECT 1 FROM ${refused} LIMIT 1`) : [];
      this.#inSpool = first ? undefined : events;
      if (this.#inSpool) return undefined;
    }
    const added = await this.db.run(
      `INSERT INTO staged (_batch, ${this.#columns}) SELECT ${this.batch}, ${this.#columns} FROM ${events} WHERE _is_good`,
    );
    return added < count ? refused : undefined;
  }

  async #addFaults({ source, faults }: Parcel): Promise<void> {
    const appender = await this.db.connection.createAppender('faults');
    const now = new DuckDBTimestampTZValue(BigInt(Date.now()) * 1000n);
    for (const { reason, bytes, partition, offset } of faults) {
      appender.appendVarchar(reason);
      if (bytes) appender.appendBlob(bytes);
      else appender.appendNull();
      appender.appendVarchar(source);
      appender.appendInteger(partition);
      appender.appendBigInt(BigInt(offset));
      appender.appendTimestampTZ(now);
      appender.appendNull();
      appender.appendNull();
      appender.endRow();
    }
    appender.closeSync();
  }
}
