import { isDeepStrictEqual } from 'node:util';
import { FleetlakeError } from '../../base/errors.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { TimeRange } from '../../pipeline/types.js';
import { viewColumns } from '../../pipeline/views/kinds.js';
import type { View } from '../../pipeline/views/view.js';
import type { WindowView } from '../../pipeline/views/window/model.js';
import type { Row } from '../rows.js';
import { windowStartMs, type Sink, type Update } from '../sink.js';
import type { Statement } from './client.js';
import { cqlName, cqlTable, createTableCql, deleteCql, insertCql, tableName, type TableName } from './cql.js';
import { CassandraMark, viewSinkName, type CassandraTarget } from './marks.js';
import { bucketOf, bucketSpanMs, COMMENT_PREFIX, TABLE_FORMAT, viewTable, windowKey } from './view-table.js';

/** Three hours, as long as a node keeps hints. Anything that a longer outage brings back, `rebuild` removes. */
export const GC_GRACE_SECONDS = 10_800;

/** A view's own table. */
export class CassandraViewSink implements Sink {
  readonly name: string;
  readonly marks: CassandraMark;
  /** Half of the 1,000 tombstones at which Cassandra warns. One tombstone on a partition hides all older ones. */
  readonly removalsPerRewrite = 500;
  readonly #table: TableName;
  #floorMs = -Infinity;

  constructor(
    private readonly target: CassandraTarget,
    private readonly pipeline: Pipeline,
    private readonly view: View,
  ) {
    this.#table = tableName(target.keyspace, view.name);
    this.name = viewSinkName(this.#table);
    this.marks = new CassandraMark(target, this.name);
  }

  /** Makes the table, or makes it anew if the view has changed its shape. */
  async open(): Promise<void> {
    const { cassandra } = this.target;
    this.#floorMs = -Infinity;
    await this.marks.open();
    const [wanted, found] = [viewTable(this.view), await cassandra.describe(this.#table)];
    if (isDeepStrictEqual(wanted, found)) return;
    if (found) this.#checkIsOurs(found.comment);
    // The mark goes first: were it to outlive the table, a new table would count as filled.
    await this.marks.forget();
    const { keyspace } = this.#table;
    if (found) await cassandra.changeSchema(keyspace, `DROP TABLE IF EXISTS ${cqlTable(this.#table)}`);
    await cassandra.changeSchema(
      keyspace,
      createTableCql(this.#table, wanted, [`gc_grace_seconds = ${GC_GRACE_SECONDS}`]),
    );
  }

  async write({ rows, removed = [], replaced = [], floorMs = -Infinity }: Update): Promise<void> {
    const { view } = this;
    const { cassandra, nextTimestampUs } = this.target;
    // Deletes are sent after the rows but stamped before them, so that a reader never finds a gap.
    const [deletedUs, writtenUs] = [nextTimestampUs(), nextTimestampUs()];
    await cassandra.write(view.kind === 'window' ? this.#windowRows(view, rows) : this.#insideRows(rows), writtenUs);

    const deletes = replaced === 'all' ? await this.#dropPartitions(() => true) : [];
    if (view.kind === 'geofence') {
      const query = deleteCql(this.#table, ['place', view.entity.name]);
      deletes.push(
        ...removed.map((row) => ({ query, params: [row.place, row[view.entity.name]], partition: row.place })),
      );
    } else if (replaced !== 'all') {
      deletes.push(
        ...replaced.flatMap((range) => this.#dropRange(view, range)),
        ...(await this.#expire(view, floorMs)),
      );
    }
    await cassandra.write(deletes, deletedUs);
  }

  #checkIsOurs(comment: string): void {
    const table = cqlTable(this.#table);
    if (!comment.startsWith(COMMENT_PREFIX)) {
      const advice = 'Rename the view; an output can fill a table that you already have.';
      throw new FleetlakeError('cassandra', `The table ${table} exists, and fleetlake did not make it. ${advice}`);
    }
    if (!(Number(comment.slice(COMMENT_PREFIX.length)) <= TABLE_FORMAT)) {
      throw new FleetlakeError(
        'cassandra',
        `A newer fleetlake made the table ${table} (${comment}). Upgrade fleetlake.`,
      );
    }
  }

  /** A measure never goes back to NULL, so NULL is left unset, which leaves no tombstone. */
  #windowRows(view: WindowView, rows: Row[]): Statement[] {
    const columns = viewColumns(view).map(({ name }) => name);
    const [by, spanMs] = [view.by.map(({ name }) => name), bucketSpanMs(view, this.pipeline)];
    const query = insertCql(this.#table, ['window_bucket', 'window_key', ...columns]);
    return rows.map((row) => {
      const partition = bucketOf(windowStartMs(row), spanMs);
      const params = [new Date(partition), windowKey(row, by), ...columns.map((column) => row[column] ?? undefined)];
      return { query, params, partition };
    });
  }

  #insideRows(rows: Row[]): Statement[] {
    const columns = viewColumns(this.view).map(({ name }) => name);
    const query = insertCql(this.#table, columns);
    return rows.map((row) => ({ query, params: columns.map((column) => row[column]), partition: row.place }));
  }

  #dropRange(view: WindowView, { fromMs, toMs }: TimeRange): Statement[] {
    const query = `${deleteCql(this.#table, ['window_bucket'])} AND window_start >= ? AND window_start < ?`;
    const spanMs = bucketSpanMs(view, this.pipeline);
    const statements: Statement[] = [];
    for (let partition = bucketOf(fromMs, spanMs); partition < toMs; partition += spanMs) {
      statements.push({ query, params: [partition, fromMs, toMs].map((ms) => new Date(ms)), partition });
    }
    return statements;
  }

  async #expire(view: WindowView, floorMs: number): Promise<Statement[]> {
    if (floorMs <= this.#floorMs) return [];
    const spanMs = bucketSpanMs(view, this.pipeline);
    const [bucketMs, lastBucketMs] = [bucketOf(floorMs, spanMs), bucketOf(this.#floorMs, spanMs)];
    this.#floorMs = floorMs;
    const whole = bucketMs > lastBucketMs ? await this.#dropPartitions((bucket) => Number(bucket) < bucketMs) : [];
    return [...whole, ...this.#dropRange(view, { fromMs: bucketMs, toMs: floorMs })];
  }

  async #dropPartitions(isDropped: (partition: unknown) => boolean): Promise<Statement[]> {
    const [column = ''] = viewTable(this.view).partitionKey;
    const rows = await this.target.cassandra.read(`SELECT DISTINCT ${cqlName(column)} FROM ${cqlTable(this.#table)}`);
    const query = deleteCql(this.#table, [column]);
    return rows.flatMap(({ [column]: partition }) =>
      isDropped(partition) ? { query, params: [partition], partition } : [],
    );
  }
}
