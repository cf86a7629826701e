import { DuckDBTimestampTZValue } from '@duckdb/node-api';
import type { Database } from '../base/duckdb.js';
import { timestampLiteral } from '../base/quote.js';
import type { KeySample } from '../formats/key-sample.js';
import type { SpoolFile } from '../formats/spool/spooler.js';
import { SqlDecoder } from '../formats/sql-decoder.js';
import { eventColumns, REJECTED_COLUMNS } from '../pipeline/columns.js';
import type { Pipeline } from '../pipeline/model.js';
import { columnDefinitions, columnList } from '../pipeline/names.js';
import { VERDICT_COLUMNS } from '../pipeline/sql/decode.js';
import { mayRefuseScanned, scannedSql } from '../pipeline/sql/scanned.js';
import { STAGED_REJECTS, storedEventList } from '../pipeline/sql/staged.js';
import type { Column } from '../pipeline/types.js';
import { isFull, type Parcel, type Part, type Size } from './inbox.js';

const MAX_LISTED = 5000;

/** How many of a part's scanned rows are events and, if its `messages` have those too, a relation of their `_arrival`. */
interface Taken {
  taken: number;
  arrivals?: string;
}

/** Decoded messages that are not yet in the lake's files, mostly in the table `staged`. */
export class Staging {
  /** The number of the last that was added. */
  parcel = 0;
  readonly sample: KeySample;
  /** Of what its tables have taken since the last `clear`. */
  #size: Size = { rows: 0, bytes: 0 };
  /** The events of a large parcel, which are read where they are until `releaseSpools`. */
  #inSpools: { events: string; files?: SpoolFile[] }[] = [];
  readonly #columns: string;
  readonly #decoder: SqlDecoder;

  constructor(
    private readonly db: Database,
    private readonly pipeline: Pipeline,
  ) {
    this.#decoder = new SqlDecoder(db, pipeline);
    this.sample = this.#decoder.sample;
    this.#columns = columnList(eventColumns(pipeline));
  }

  get isEmpty(): boolean {
    return this.#size.rows === 0;
  }

  get isFull(): boolean {
    return isFull(this.pipeline, this.#size);
  }

  /** If so, they must be stored and released before the next `add`, and before the inbox uses those spools again. */
  get hasSpools(): boolean {
    return this.#inSpools.length > 0;
  }

  /** The events in spools: as files that are fit for the lake, and the others as rows of a table with these columns. */
  spooled(columns: Column[]): { files: SpoolFile[]; rowsSql?: string } {
    const others = this.#inSpools.flatMap(({ events, files }) =>
      files ? [] : `SELECT ${storedEventList(this.pipeline, columns)} FROM ${events}`,
    );
    return {
      files: this.#inSpools.flatMap(({ files = [] }) => files),
      rowsSql: others.join(' UNION ALL ') || undefined,
    };
  }

  releaseSpools(): void {
    this.#inSpools = [];
  }

  async clear(): Promise<void> {
    const columns = columnDefinitions([...eventColumns(this.pipeline), ...VERDICT_COLUMNS]);
    await this.db.run(`
      CREATE OR REPLACE TABLE staged (_parcel BIGINT, _arrival BIGINT, ${columns});
      CREATE OR REPLACE TABLE faults (${columnDefinitions(REJECTED_COLUMNS)})`);
    this.#size = { rows: 0, bytes: 0 };
  }

  /** Returns how many of its messages needed no decoding by SQL. */
  async add({ number, parts, faults, rows, bytes }: Parcel, closedBeforeMs: number | undefined): Promise<number> {
    this.parcel = number;
    const isLarge = isFull(this.pipeline, { rows, bytes });
    if (faults.length > 0) await this.#addFaults(faults);
    let [allTaken, tableRows, tableBytes] = [0, rows, bytes];
    for (const part of parts) {
      const spooled = part.files || isLarge ? await this.#leaveInSpool(part) : undefined;
      const { taken, arrivals } = spooled ?? (await this.#addScanned(part, closedBeforeMs));
      allTaken += taken;
      if (spooled) [tableRows, tableBytes] = [tableRows - taken, tableBytes - (part.scannedBytes ?? 0)];
      for (const { relation, layout } of taken < part.count ? part.messages : []) {
        const left = arrivals ? await this.#without(relation, arrivals) : relation;
        const messages = `(SELECT ${this.parcel} AS _parcel, * FROM ${left})`;
        await this.#decoder.insertInto('staged', {
          messages,
          carried: ['_parcel', '_arrival'],
          layout,
          closedBeforeMs,
        });
      }
    }
    if (tableRows > 0) this.#size = { rows: this.#size.rows + tableRows, bytes: this.#size.bytes + tableBytes };
    return allTaken;
  }

  /** The messages of the parcels that `condition` picks: the event's columns, and `_reason`. */
  decodedSql(condition = 'true'): string {
    const others = this.#inSpools.map(
      ({ events }) => `UNION ALL SELECT ${this.parcel}, ${this.#columns}, NULL FROM ${events}`,
    );
    return `(FROM (SELECT _parcel, ${this.#columns}, _reason FROM staged ${others.join('\n')}) WHERE ${condition})`;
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

  /** Nothing if some of its scanned rows may have to be left out, which takes a table. */
  async #leaveInSpool({ scanned, scannedCount, files }: Part): Promise<Taken | undefined> {
    const mayBeRefused = mayRefuseScanned(this.pipeline);
    if (!scanned || scannedCount === undefined || this.pipeline.dedupe.length > 0) return undefined;
    const events = scannedSql(this.pipeline, scanned);
    const [refused] = mayBeRefused ? await this.db.all(`SELECT 1 FROM ${events} WHERE NOT _is_good LIMIT 1`) : [];
    if (refused) return undefined;
    this.#inSpools.push({ events, files });
    return { taken: scannedCount, arrivals: mayBeRefused ? scanned : undefined };
  }

  async #addScanned({ scanned, scannedCount }: Part, closedBeforeMs?: number): Promise<Taken> {
    if (!scanned) return { taken: 0 };
    const { source } = this.pipeline;
    const events = scannedSql(this.pipeline, scanned);
    const mayBeRefused = mayRefuseScanned(this.pipeline) || scannedCount === undefined;
    const conditions = ['_is_good'];
    if (scannedCount === undefined) {
      conditions.push(`event_time <= ${timestampLiteral(Date.now() + source.maxAheadMs)}`);
      if (closedBeforeMs !== undefined) conditions.push(`event_time >= ${timestampLiteral(closedBeforeMs)}`);
    }
    const taken = await this.db.run(`
      INSERT INTO staged (_parcel, _arrival, ${this.#columns})
      SELECT ${this.parcel}, _arrival, ${this.#columns} FROM ${events} WHERE ${conditions.join(' AND ')}`);
    return {
      taken,
      arrivals: mayBeRefused ? `(SELECT _arrival FROM staged WHERE _parcel = ${this.parcel})` : undefined,
    };
  }

  /** A join would have every message's bytes made or read. A filter spares those of the messages that it drops. */
  async #without(messages: string, arrivals: string): Promise<string> {
    const joined = `${messages} ANTI JOIN ${arrivals} USING (_arrival)`;
    const left = await this.db.all<{ place: bigint }>(
      `SELECT _arrival::BIGINT AS place FROM ${joined} LIMIT ${MAX_LISTED}`,
    );
    return left.length === MAX_LISTED
      ? joined
      : `${messages} WHERE _arrival IN (${[-1, ...left.map(({ place }) => place)].join(', ')})`;
  }

  async #addFaults(faults: Parcel['faults']): Promise<void> {
    const appender = await this.db.connection.createAppender('faults');
    const now = new DuckDBTimestampTZValue(BigInt(Date.now()) * 1000n);
    for (const { reason, bytes, source, partition, offset } of faults) {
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
