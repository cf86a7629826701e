import { FleetlakeError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { identifier } from '../../base/quote.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { ViewDescription } from '../../pipeline/views/description.js';
import type { ResultRows, RowChunk } from '../result-rows.js';
import type { Replacement, Sink } from '../sink.js';
import type { ColumnStatements } from './batches.js';
import {
  cqlTable,
  createTableCql,
  deleteCql,
  haveSameShape,
  insertCql,
  tableName,
  type CqlTable,
  type CqlTableName,
} from './cql.js';
import { CassandraMark, ensureMarksTable, viewSinkName, type CassandraTarget } from './marks.js';
import { RangeDeletes } from './range-deletes.js';
import { BucketSizes, MAX_PARTITION_ROWS, MAX_SHARDS, readTableRecord, tableRow, type TableRecord } from './shards.js';
import { COMMENT_PREFIX, formatOf, TABLE_FORMAT, tableRowsSql, viewTable } from './view-table.js';

/** Three hours, as long as a node keeps hints. Anything that a longer outage brings back, `rebuild` removes. */
export const GC_GRACE_SECONDS = 10_800;

/** Half of the 1,000 tombstones at which Cassandra warns. One tombstone on a partition hides all older ones. */
const REMOVALS_PER_REWRITE = 500;

/** What `open` found or made. */
interface OpenTable {
  definition: CqlTable;
  shards: number;
  /** Whether it is made again with more shards when it needs them. */
  mayGrow: boolean;
  sizes?: BucketSizes;
  deletes: RangeDeletes;
}

/** A view's own table. */
export class CassandraViewSink implements Sink {
  readonly name: string;
  readonly dropsRanges = true;
  readonly marks: CassandraMark;
  readonly #name: CqlTableName;
  #table!: OpenTable;
  #neededShards = 1;

  constructor(
    private readonly target: CassandraTarget,
    private readonly pipeline: Pipeline,
    private readonly view: ViewDescription,
    private readonly log: Log,
  ) {
    this.#name = tableName(target.keyspace, view.name);
    this.name = viewSinkName(this.#name);
    this.marks = new CassandraMark(target, this.name);
  }

  get needsRewrite(): boolean {
    return this.#table.deletes.removals > REMOVALS_PER_REWRITE;
  }

  /** Makes the table, or makes it anew if the view has changed its shape or its number of shards. */
  async open(): Promise<void> {
    const { cassandra, keyspace, confirmOwner } = this.target;
    const { live } = this.pipeline;
    await confirmOwner();
    await ensureMarksTable(cassandra, keyspace);
    const [found, record] = await Promise.all([cassandra.describe(this.#name), readTableRecord(cassandra, this.#name)]);
    const shards = this.view.timeline ? (live.shards ?? Math.max(record?.shards ?? 1, this.#neededShards)) : 1;
    const definition = viewTable(this.view, shards);
    if (found) await this.#checkIsOurs(found, record);
    const isRight = found !== undefined && haveSameShape(definition, found) && shards === (record?.shards ?? 1);
    if (!isRight) await this.#makeAnew(found, definition, shards);
    if (!isRight || (record && record.id === undefined))
      await this.#record(shards, await cassandra.tableId(this.#name));
    this.#table = {
      definition,
      shards,
      mayGrow: live.shards === undefined && (record !== undefined || !isRight) && shards < MAX_SHARDS,
      sizes: this.view.timeline && new BucketSizes(shards, live.windowsPerPartition),
      deletes: new RangeDeletes(cassandra, { name: this.#name, definition, shards }, this.view, this.pipeline),
    };
  }

  async identify(): Promise<string | undefined> {
    await this.target.confirmOwner();
    return this.target.cassandra.tableId(this.#name);
  }

  columnsSql(rows: string): string {
    const { shards, sizes } = this.#table;
    const sql = tableRowsSql(this.view, this.pipeline, shards, rows);
    const sample = sizes?.sampleSql(`${identifier(this.view.timeline!.start)}, window_key`);
    return sample ? `SELECT *, ${sample} AS _sample FROM (${sql})` : sql;
  }

  async replace({ rows, times }: Replacement): Promise<void> {
    const { cassandra, nextTimestampUs, confirmOwner } = this.target;
    await confirmOwner();
    // Deletes are sent after the rows but stamped before them, so that a reader never finds a gap.
    const [deletedUs, writtenUs] = [nextTimestampUs(), nextTimestampUs()];
    const deletes = await this.#table.deletes.of(times);
    await cassandra.write(this.#statements(rows), writtenUs);
    await cassandra.write(deletes, deletedUs);
  }

  async #makeAnew(found: CqlTable | undefined, definition: CqlTable, shards: number): Promise<void> {
    const { cassandra } = this.target;
    const { keyspace } = this.#name;
    // The mark goes first: were it to outlive the table, a new table would count as filled.
    await this.marks.forget();
    if (found) await cassandra.changeSchema(keyspace, `DROP TABLE IF EXISTS ${cqlTable(this.#name)}`);
    await this.#record(shards);
    await cassandra.changeSchema(
      keyspace,
      createTableCql(this.#name, definition, [`gc_grace_seconds = ${GC_GRACE_SECONDS}`]),
    );
  }

  #record(shards: number, id?: string): Promise<void> {
    const record: TableRecord = { shards, format: formatOf(shards), id };
    return new CassandraMark(this.target, tableRow(this.#name)).save(JSON.stringify(record));
  }

  async #checkIsOurs(found: CqlTable, record: TableRecord | undefined): Promise<void> {
    const table = cqlTable(this.#name);
    const stated = found.comment.startsWith(COMMENT_PREFIX)
      ? Number(found.comment.slice(COMMENT_PREFIX.length))
      : undefined;
    const isRecorded = await this.#isRecorded(found, record);
    if (stated === undefined && !isRecorded) {
      const advice = 'Rename the view; an output can fill a table that you already have.';
      throw new FleetlakeError('cassandra', `The table ${table} exists, and fleetlake did not make it. ${advice}`);
    }
    const format = Math.max(stated ?? 1, (isRecorded ? record?.format : undefined) ?? 1);
    if (!(format <= TABLE_FORMAT)) {
      throw new FleetlakeError(
        'cassandra',
        `A newer fleetlake made the table ${table} (format ${format}). Upgrade fleetlake.`,
      );
    }
  }

  /** Whether the marks say that we made the table. Where they have no id for it, its shape must say so too. */
  async #isRecorded(found: CqlTable, record: TableRecord | undefined): Promise<boolean> {
    if (record?.id !== undefined) return record.id === (await this.target.cassandra.tableId(this.#name));
    if (!haveSameShape(found, viewTable(this.view, record?.shards))) return false;
    return record !== undefined || (await this.marks.load()) !== undefined;
  }

  *#statements(rows: ResultRows): Generator<ColumnStatements> {
    const { columns, partitionKey, clusteringKey } = this.#table.definition;
    const key = [...partitionKey, ...clusteringKey];
    const names = [...new Set([...key, ...columns.keys()])];
    // Where only a dropped range can turn a cell NULL, NULL is left unset, which leaves no tombstone.
    const absent = this.view.timeline?.onlyGrows ? undefined : null;
    for (const chunk of rows.chunks()) {
      const values = names.map((name) =>
        chunk.column(name === 'window_shard' && key.includes(name) ? '_shard' : name).map((value) => value ?? absent),
      );
      if (this.view.timeline) this.#watchSize(chunk, values[0] as bigint[], values[partitionKey.length] as bigint[]);
      const [gone, places] = [chunk.column('_gone'), [...Array(chunk.length).keys()]];
      const [removed, partitionColumns] = [places.filter((row) => gone[row]), partitionKey.length];
      if (!this.view.timeline) this.#table.deletes.noteRemoved(removed.map((row) => values[0]![row]));
      yield {
        query: insertCql(this.#name, names),
        columns: values,
        partitionColumns,
        rows: places.filter((row) => !gone[row]),
      };
      yield {
        query: deleteCql(this.#name, key),
        columns: values.slice(0, key.length),
        partitionColumns,
        rows: removed,
      };
    }
  }

  /** Fails the write if the table is to be split, which the next `open` does. */
  #watchSize(chunk: RowChunk, buckets: bigint[], starts: bigint[]): void {
    const { sizes, mayGrow, deletes } = this.#table;
    deletes.noteWritten(buckets);
    const needed = sizes?.add(buckets, starts, chunk.column('_sample') as (number | null)[]);
    if (needed === undefined) return;
    const shards = Math.min(needed, MAX_SHARDS);
    const trouble = `A partition of ${cqlTable(this.#name)} has outgrown ${MAX_PARTITION_ROWS.toLocaleString('en')} rows.`;
    if (mayGrow) {
      this.#neededShards = shards;
      const news = `The table is made again with ${shards} shards, so a CQL query must name window_shard too. Set live.shards to fix their number.`;
      this.log.warn({ sink: this.name, shards }, `${trouble} ${news}`);
      throw new FleetlakeError('cassandra', `${cqlTable(this.#name)} is being split.`, { retryable: true });
    }
    this.#table.sizes = undefined;
    this.log.warn(
      { sink: this.name },
      `${trouble} To split it, set live.shards to ${shards}; a CQL query must then name window_shard too.`,
    );
  }
}
