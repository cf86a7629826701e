import pLimit from 'p-limit';
import { FleetlakeError } from '../../base/errors.js';
import type { Pipeline } from '../../pipeline/model.js';
import { EVERY_DATE } from '../../pipeline/ranges.js';
import { describeView } from '../../pipeline/views/kinds.js';
import type { View } from '../../pipeline/views/view.js';
import { markIdentity } from '../identity.js';
import { parseMark, type Mark, type StoredMark } from '../mark.js';
import type { Row } from '../rows.js';
import type { LakeIdentity, LiveStore } from '../store.js';
import type { Cassandra } from './client.js';
import { cqlName, cqlNames, cqlTable, haveSameShape, tableName } from './cql.js';
import { readMarkRow, viewSinkName } from './marks.js';
import { partitionsIn } from './partitions.js';
import { readTableRecord } from './shards.js';
import { bucketSpanMs, viewTable } from './view-table.js';

const MAX_READS_AT_ONCE = 4;

/** Reads the views' own tables. */
export class CassandraStore implements LiveStore {
  readonly kind = 'cassandra';

  constructor(
    private readonly cassandra: Cassandra,
    private readonly pipeline: Pipeline,
  ) {}

  async rows(viewName: string, starts = EVERY_DATE): Promise<Row[]> {
    const [view, name] = [describeView(this.#view(viewName)), tableName(this.pipeline.name, viewName)];
    const select = `SELECT ${cqlNames(view.columns.map((column) => column.name))} FROM ${cqlTable(name)}`;
    if (!view.timeline) return this.cassandra.read(select);

    const [{ start }, spanMs] = [view.timeline, bucketSpanMs(view.timeline, this.pipeline)];
    const { shards = 1 } = (await readTableRecord(this.cassandra, name)) ?? {};
    const definition = viewTable(view, shards);
    const conditions = [
      ...definition.partitionKey.map((column) => `${cqlName(column)} = ?`),
      `${cqlName(start)} >= ?`,
      `${cqlName(start)} < ?`,
    ];
    const partitions = await partitionsIn(this.cassandra, { name, definition, shards }, [starts], spanMs);
    const inTurn = pLimit(MAX_READS_AT_ONCE);
    const pages = await Promise.all(
      partitions.map(({ key, bucketMs }) =>
        inTurn(() => {
          const bounds = [Math.max(bucketMs, starts.fromMs), Math.min(bucketMs + spanMs, starts.toMs)];
          return this.cassandra.read(`${select} WHERE ${conditions.join(' AND ')}`, [
            ...key,
            ...bounds.map((ms) => new Date(ms)),
          ]);
        }),
      ),
    );
    return shards > 1 ? pages.flat().sort((a, b) => Number(a[start]) - Number(b[start])) : pages.flat();
  }

  async mark(viewName: string, lake?: LakeIdentity): Promise<Mark | undefined> {
    const { pipeline } = this;
    const view = this.#view(viewName);
    const text = await readMarkRow(this.cassandra, pipeline.name, viewSinkName(tableName(pipeline.name, viewName)));
    if (lake)
      return parseMark(
        text,
        markIdentity(lake['table-uuid'], pipeline, { view, keepMs: pipeline.live.keepMs }),
        lake.location,
      );
    const mark = JSON.parse(text ?? '{}') as StoredMark;
    return mark.of === undefined ? undefined : mark;
  }

  /** Whether the view has a table of the shape that its definition gives. */
  async hasTable(viewName: string): Promise<boolean> {
    const name = tableName(this.pipeline.name, viewName);
    const [found, record] = await Promise.all([this.cassandra.describe(name), readTableRecord(this.cassandra, name)]);
    return found !== undefined && haveSameShape(found, viewTable(describeView(this.#view(viewName)), record?.shards));
  }

  #view(name: string): View {
    const view = this.pipeline.views.find((candidate) => candidate.name === name);
    if (!view) throw new FleetlakeError('usage', `The pipeline has no view "${name}".`);
    return view;
  }
}
