import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { durationInWords } from '../../pipeline/duration.js';
import type { Output, OutputTarget } from '../../pipeline/model.js';
import type { ResultRows, RowChunk } from '../result-rows.js';
import type { Replacement, Sink } from '../sink.js';
import type { ColumnStatements } from './batches.js';
import { cqlTable, createTableCql, deleteCql, insertCql, tableName, type CqlTable, type CqlTableName } from './cql.js';
import { CassandraMark, ensureMarksTable, type CassandraTarget } from './marks.js';
import { checkKey, defaultOutputTable, outputColumns, outputSinkName, type OutputColumn } from './output-table.js';
import { pilesUpTombstones } from './ttl.js';
import { GC_GRACE_SECONDS } from './view-sink.js';

/** A table of the user's own design, which is made if it is missing and is never altered or emptied. */
export class CassandraOutputSink implements Sink {
  readonly name: string;
  readonly dropsRanges = false;
  readonly marks: CassandraMark;
  readonly #table: CqlTableName;
  #columns: OutputColumn[] = [];
  #skipped = 0;
  #isWarnedOfGrace = false;

  constructor(
    private readonly target: CassandraTarget,
    private readonly output: Output,
    private readonly to: Extract<OutputTarget, { kind: 'cassandra' }>,
    private readonly log: Log,
  ) {
    this.#table = tableName(to.keyspace, to.table);
    this.name = outputSinkName(output, this.#table);
    this.marks = new CassandraMark(target, this.name);
  }

  async open(): Promise<void> {
    await this.target.confirmOwner();
    await ensureMarksTable(this.target.cassandra, this.target.keyspace);
    const found = await this.target.cassandra.describe(this.#table);
    this.#columns = outputColumns(this.output, this.#table, found ?? (await this.#create()));
    if (found) await this.#warnOfGrace(found);
  }

  async identify(): Promise<string | undefined> {
    await this.target.confirmOwner();
    return this.target.cassandra.tableId(this.#table);
  }

  async replace({ rows }: Replacement): Promise<void> {
    const { cassandra, confirmOwner, nextTimestampUs } = this.target;
    await confirmOwner();
    await cassandra.write(this.#statements(rows), nextTimestampUs());
  }

  async #create(): Promise<CqlTable> {
    const table = defaultOutputTable(this.output);
    await this.marks.forget();
    const grace = pilesUpTombstones(table, this.to.ttlMs) ? 0 : GC_GRACE_SECONDS;
    const options = this.to.ttlMs ? [`gc_grace_seconds = ${grace}`] : [];
    await this.target.cassandra.changeSchema(this.#table.keyspace, createTableCql(this.#table, table, options));
    return table;
  }

  async #warnOfGrace(table: CqlTable): Promise<void> {
    if (this.#isWarnedOfGrace || !pilesUpTombstones(table, this.to.ttlMs)) return;
    const seconds = await this.target.cassandra.graceSeconds(this.#table);
    if (seconds * 1000 <= this.to.ttlMs!) return;
    this.#isWarnedOfGrace = true;
    const name = cqlTable(this.#table);
    const risk = `The rows of ${name} expire after ${durationInWords(this.to.ttlMs!)} and then stay as tombstones for ${durationInWords(seconds * 1000)}. Reads of a busy key fail once it has 100,000.`;
    this.log.warn({ sink: this.name }, `${risk} To prevent that: ALTER TABLE ${name} WITH gc_grace_seconds = 0`);
  }

  *#statements(rows: ResultRows): Generator<ColumnStatements> {
    const [names, keyLength] = [this.#columns.map(({ column }) => column), this.output.key.length];
    const insert = insertCql(this.#table, names) + (this.to.ttlMs ? ` USING TTL ${this.to.ttlMs / 1000}` : '');
    const remove = deleteCql(this.#table, names.slice(0, keyLength));
    const partitionColumns = this.#columns.filter(({ isInPartitionKey }) => isInPartitionKey).length;
    for (const chunk of rows.chunks()) {
      const { columns, keyed, held } = this.#converted(chunk);
      const gone = chunk.column('_gone');
      const isWritten = (row: number): boolean => !gone[row] && held[row]!;
      yield { query: insert, columns, partitionColumns, rows: keyed.filter(isWritten) };
      // A key whose row the table cannot hold must not keep an older one.
      yield {
        query: remove,
        columns: columns.slice(0, keyLength),
        partitionColumns,
        rows: keyed.filter((row) => !isWritten(row)),
      };
    }
  }

  /**
   * A row that the table cannot hold is left out, since sending it again would hold up all the others. `keyed` are the
   * rows whose key it can hold, and `held` says of each row whether it can hold all of it.
   */
  #converted(chunk: RowChunk): { columns: unknown[][]; keyed: number[]; held: boolean[] } {
    const [hasKey, held] = [Array<boolean>(chunk.length).fill(true), Array<boolean>(chunk.length).fill(true)];
    const keyBytes = new Uint32Array(chunk.length);
    const columns = this.#columns.map((column, at) => {
      const isKey = at < this.output.key.length;
      return chunk.column(column.name).map((value, row) => {
        try {
          if (isKey) keyBytes[row] = checkKey(column, value, keyBytes[row]!);
          return value === null ? null : column.convert(value);
        } catch (error) {
          if (held[row]) this.#leaveOut(error);
          [held[row], hasKey[row]] = [false, hasKey[row]! && !isKey];
          return null;
        }
      });
    });
    return { columns, keyed: [...hasKey.keys()].filter((row) => hasKey[row]), held };
  }

  #leaveOut(error: unknown): void {
    this.#skipped += 1;
    if (!Number.isInteger(Math.log10(this.#skipped))) return;
    const message = `${this.name} cannot hold a row: ${messageOf(error)}. The lake has it.`;
    this.log.warn({ sink: this.name, skipped: this.#skipped }, `${message} Rows left out: ${this.#skipped}.`);
  }
}
