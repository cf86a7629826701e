import { FleetlakeError, messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { suggest } from '../../pipeline/mistakes.js';
import type { Output, OutputTarget } from '../../pipeline/model.js';
import { TYPES } from '../../pipeline/types.js';
import type { Chunk, ResultRows } from '../result-rows.js';
import type { Value } from '../rows.js';
import type { Replacement, Sink } from '../sink.js';
import type { ColumnStatements } from './batches.js';
import { converter, type Convert } from './convert.js';
import { cqlTable, createTableCql, deleteCql, insertCql, tableName, type CqlTable, type CqlTableName } from './cql.js';
import { CassandraMark, ensureMarksTable, type CassandraTarget } from './marks.js';

interface Mapping {
  name: string;
  /** As the table spells it. */
  column: string;
  convert: Convert;
}

const MAX_KEY_BYTES = 65_535;

/** A table of the user's own design, which is made if it is missing and is never altered or emptied. */
export class CassandraOutputSink implements Sink {
  readonly name: string;
  readonly dropsRanges = false;
  readonly marks: CassandraMark;
  readonly #table: CqlTableName;
  /** The partition key's first, then the rest of the key's. */
  #mappings: Mapping[] = [];
  #partitionKey: string[] = [];
  #skipped = 0;

  constructor(
    private readonly target: CassandraTarget,
    private readonly output: Output,
    private readonly to: Extract<OutputTarget, { kind: 'cassandra' }>,
    private readonly log: Log,
  ) {
    this.#table = tableName(to.keyspace, to.table);
    this.name = `cassandra:${this.#table.keyspace}.${this.#table.table} (${output.name})`;
    this.marks = new CassandraMark(target, this.name);
  }

  async open(): Promise<void> {
    await this.target.confirmOwner();
    await ensureMarksTable(this.target.cassandra, this.target.keyspace);
    const table = (await this.target.cassandra.describe(this.#table)) ?? (await this.#create());
    const refuse = (message: string): FleetlakeError =>
      new FleetlakeError('pipeline', `outputs.${this.output.name}: the table ${cqlTable(this.#table)} ${message}`);
    this.#mappings = this.output.columns.map(({ name, type }) => {
      const column = table.columns.has(name) ? name : name.toLowerCase();
      const cqlType = table.columns.get(column);
      if (!cqlType) throw refuse(`has no column "${name}". ${suggest(name, [...table.columns.keys()])}`);
      const convert = converter(type, cqlType);
      if (!convert) throw refuse(`has ${column} as ${cqlType}, which cannot take ${type}. Cast the expression.`);
      return { name, column, convert };
    });
    const namesOf = (columns: string[]): string[] =>
      columns.map((column) => this.#mappings.find((mapping) => mapping.column === column)?.name ?? column);
    const key = namesOf([...table.partitionKey, ...table.clusteringKey]);
    if (key.toSorted().join() !== this.output.key.toSorted().join()) {
      throw refuse(`has the primary key (${key.join(', ')}). Give the output that key.`);
    }
    this.#partitionKey = namesOf(table.partitionKey);
    const place = ({ name }: Mapping): number => (key.includes(name) ? key.indexOf(name) : key.length);
    this.#mappings.sort((a, b) => place(a) - place(b));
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
    const { columns, key } = this.output;
    const lower = key.map((name) => name.toLowerCase());
    const table = {
      columns: new Map(columns.map(({ name, type }) => [name.toLowerCase(), TYPES[type].cql])),
      partitionKey: lower.slice(0, 1),
      clusteringKey: lower.slice(1),
      comment: `Filled by the fleetlake output ${this.output.name}`,
    };
    await this.marks.forget();
    await this.target.cassandra.changeSchema(this.#table.keyspace, createTableCql(this.#table, table));
    return table;
  }

  *#statements(rows: ResultRows): Generator<ColumnStatements> {
    const [names, keyLength] = [this.#mappings.map(({ column }) => column), this.output.key.length];
    const insert = insertCql(this.#table, names) + (this.to.ttlMs ? ` USING TTL ${this.to.ttlMs / 1000}` : '');
    const remove = deleteCql(this.#table, names.slice(0, keyLength));
    const partitionColumns = this.#partitionKey.length;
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
  #converted(chunk: Chunk): { columns: unknown[][]; keyed: number[]; held: boolean[] } {
    const [hasKey, held] = [Array<boolean>(chunk.length).fill(true), Array<boolean>(chunk.length).fill(true)];
    const keyBytes = new Uint32Array(chunk.length);
    const columns = this.#mappings.map(({ name, convert }, at) => {
      const isKey = at < this.output.key.length;
      return chunk.column(name).map((value, row) => {
        try {
          if (isKey) keyBytes[row] = this.#checkKey(name, value, keyBytes[row]!);
          return value === null ? null : convert(value);
        } catch (error) {
          if (held[row]) this.#leaveOut(error);
          [held[row], hasKey[row]] = [false, hasKey[row]! && !isKey];
          return null;
        }
      });
    });
    return { columns, keyed: [...hasKey.keys()].filter((row) => hasKey[row]), held };
  }

  /** Returns the key's size with this part of it. */
  #checkKey(name: string, value: Value, bytesBefore: number): number {
    if (value === null || (value === '' && this.#partitionKey.includes(name)))
      throw new Error(`its key ${name} is empty`);
    const bytes = bytesBefore + (typeof value === 'string' ? Buffer.byteLength(value) + 3 : 32);
    if (bytes > MAX_KEY_BYTES) throw new Error('its key is too long');
    return bytes;
  }

  #leaveOut(error: unknown): void {
    this.#skipped += 1;
    if (!Number.isInteger(Math.log10(this.#skipped))) return;
    const message = `${this.name} cannot hold a row: ${messageOf(error)}. The lake has it.`;
    this.log.warn({ sink: this.name, skipped: this.#skipped }, `${message} Rows left out: ${this.#skipped}.`);
  }
}
