import { FleetlakeError, messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { suggest } from '../../pipeline/mistakes.js';
import type { Output, OutputTarget } from '../../pipeline/model.js';
import { TYPES } from '../../pipeline/types.js';
import { rowKey, type Row } from '../rows.js';
import type { Sink, Update } from '../sink.js';
import type { Statement } from './client.js';
import { converter, type Convert } from './convert.js';
import {
  cqlTable,
  createTableCql,
  deleteCql,
  insertCql,
  tableName,
  type TableDefinition,
  type TableName,
} from './cql.js';
import { CassandraMark, type CassandraTarget } from './marks.js';

interface Mapping {
  name: string;
  /** As the table spells it. */
  column: string;
  convert: Convert;
  /** What stands for NULL: `undefined` leaves the cell unset, which makes no tombstone but clears no earlier value. */
  absent: null | undefined;
}

const MAX_KEY_BYTES = 65_535;

/** A table of the user's own design, which is made if it is missing and is never altered or emptied. */
export class CassandraOutputSink implements Sink {
  readonly name: string;
  readonly marks: CassandraMark;
  readonly #table: TableName;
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
    await this.marks.open();
    const table = (await this.target.cassandra.describe(this.#table)) ?? (await this.#create());
    const refuse = (message: string): FleetlakeError =>
      new FleetlakeError('pipeline', `outputs.${this.output.name}: the table ${cqlTable(this.#table)} ${message}`);
    this.#mappings = this.output.columns.map(({ name, type, sql }) => {
      const column = table.columns.has(name) ? name : name.toLowerCase();
      const cqlType = table.columns.get(column);
      if (!cqlType) throw refuse(`has no column "${name}". ${suggest(name, [...table.columns.keys()])}`);
      const convert = converter(type, cqlType);
      if (!convert) throw refuse(`has ${column} as ${cqlType}, which cannot take ${type}. Cast the expression.`);
      // A window's own column never goes back to NULL, though an expression over it may.
      const { view, newest } = this.output;
      const staysSet = !view || (view.kind === 'window' && !newest && /^[("]*\w+[)"]*$/.test(sql));
      return { name, column, convert, absent: staysSet ? undefined : null };
    });
    const namesOf = (columns: string[]): string[] =>
      columns.map((column) => this.#mappings.find((mapping) => mapping.column === column)?.name ?? column);
    const key = namesOf([...table.partitionKey, ...table.clusteringKey]);
    if (key.toSorted().join() !== this.output.key.toSorted().join()) {
      throw refuse(`has the primary key (${key.join(', ')}). Give the output that key.`);
    }
    this.#partitionKey = namesOf(table.partitionKey);
  }

  async write({ rows, removed = [] }: Update): Promise<void> {
    const key = this.#mappings.filter(({ name }) => this.output.key.includes(name));
    const columns = (mappings: Mapping[]): string[] => mappings.map(({ column }) => column);
    const ttl = this.to.ttlMs ? ` USING TTL ${this.to.ttlMs / 1000}` : '';
    const statements = [
      ...this.#statements(deleteCql(this.#table, columns(key)), key, removed),
      ...this.#statements(insertCql(this.#table, columns(this.#mappings)) + ttl, this.#mappings, rows),
    ];
    await this.target.cassandra.write(statements, this.target.nextTimestampUs());
  }

  async #create(): Promise<TableDefinition> {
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

  /** A row that the table cannot hold is left out, since sending it again would hold up all the others. */
  #statements(query: string, mappings: Mapping[], rows: Row[]): Statement[] {
    return rows.flatMap((row) => {
      try {
        this.#checkKey(row);
        const params = mappings.map(({ name, convert, absent }) => (row[name] === null ? absent : convert(row[name]!)));
        return { query, params, partition: rowKey(row, this.#partitionKey) };
      } catch (error) {
        this.#skipped += 1;
        if (Number.isInteger(Math.log10(this.#skipped))) {
          const message = `${this.name} cannot hold a row: ${messageOf(error)}. The lake has it.`;
          this.log.warn({ sink: this.name, skipped: this.#skipped }, `${message} Rows left out: ${this.#skipped}.`);
        }
        return [];
      }
    });
  }

  #checkKey(row: Row): void {
    let bytes = 0;
    for (const name of this.output.key) {
      const value = row[name];
      if (value === null || (value === '' && this.#partitionKey.includes(name)))
        throw new Error(`its key ${name} is empty`);
      bytes += typeof value === 'string' ? Buffer.byteLength(value) + 3 : 32;
    }
    if (bytes > MAX_KEY_BYTES) throw new Error('its key is too long');
  }
}
