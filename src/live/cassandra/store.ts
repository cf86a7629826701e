import { FleetlakeError } from '../../base/errors.js';
import type { Pipeline } from '../../pipeline/model.js';
import { EVERY_DATE } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import { viewColumns } from '../../pipeline/views/kinds.js';
import type { View } from '../../pipeline/views/view.js';
import { markIdentity } from '../identity.js';
import type { Mark } from '../mark.js';
import type { Row } from '../rows.js';
import type { LakeIdentity, LiveStore } from '../store.js';
import type { Cassandra } from './client.js';
import { cqlNames, cqlTable, tableName } from './cql.js';
import { MARKS_TABLE, readMarkCql, viewSinkName } from './marks.js';
import { bucketOf, bucketSpanMs } from './view-table.js';

/** A wider range asks which partitions exist, and does not try each. */
const MAX_GUESSED_BUCKETS = 32;

/** Reads the views' own tables. */
export class CassandraStore implements LiveStore {
  readonly kind = 'cassandra';

  constructor(
    private readonly cassandra: Cassandra,
    private readonly pipeline: Pipeline,
  ) {}

  async rows(name: string, range = EVERY_DATE): Promise<Row[]> {
    const view = this.#view(name);
    if (view.kind !== 'window') return this.cassandra.read(this.#select(view));
    const spanMs = bucketSpanMs(view, this.pipeline);
    const query = `${this.#select(view)} WHERE window_bucket = ? AND window_start >= ? AND window_start < ?`;
    const pages: Row[][] = [];
    for (const bucketMs of await this.#buckets(view, range, spanMs)) {
      const bounds = [bucketMs, Math.max(bucketMs, range.fromMs), Math.min(bucketMs + spanMs, range.toMs)];
      pages.push(
        await this.cassandra.read(
          query,
          bounds.map((ms) => new Date(ms)),
        ),
      );
    }
    return pages.flat();
  }

  async mark(name: string, lake?: LakeIdentity): Promise<Mark | undefined> {
    const view = this.#view(name);
    const { keyspace, table } = tableName(this.pipeline.name, name);
    if (view.kind === 'geofence') {
      // A geofence is rewritten whole, and keeps no mark.
      return (await this.cassandra.describe({ keyspace, table })) && { sequence: Infinity, unsure: [] };
    }
    const marks = { keyspace, table: MARKS_TABLE };
    const [row] = await this.cassandra
      .read(readMarkCql(marks), [viewSinkName({ keyspace, table })])
      .catch(async (error: unknown) => {
        if (await this.cassandra.describe(marks)) throw error;
        return [];
      });
    const mark = JSON.parse((row?.mark as string | undefined) ?? '{}') as Mark & { of?: string };
    if (!lake) return mark.of === undefined ? undefined : mark;
    const identity = markIdentity(lake['table-uuid'], this.pipeline, { view, keepMs: this.pipeline.live.keepMs });
    return mark.of === identity ? mark : undefined;
  }

  async #buckets(view: View, { fromMs, toMs }: TimeRange, spanMs: number): Promise<number[]> {
    const firstMs = bucketOf(fromMs, spanMs);
    const count = Math.ceil((toMs - firstMs) / spanMs);
    if (count <= MAX_GUESSED_BUCKETS) return Array.from({ length: count }, (_, index) => firstMs + index * spanMs);
    const rows = await this.cassandra.read(`SELECT DISTINCT window_bucket FROM ${this.#table(view)}`);
    const bucketsMs = rows.map((row) => Number(row.window_bucket));
    return bucketsMs.filter((ms) => ms + spanMs > fromMs && ms < toMs).sort((a, b) => a - b);
  }

  #view(name: string): View {
    const view = this.pipeline.views.find((candidate) => candidate.name === name);
    if (!view) throw new FleetlakeError('usage', `The pipeline has no view "${name}".`);
    return view;
  }

  #table(view: View): string {
    return cqlTable(tableName(this.pipeline.name, view.name));
  }

  #select(view: View): string {
    return `SELECT ${cqlNames(viewColumns(view).map(({ name }) => name))} FROM ${this.#table(view)}`;
  }
}
