import type { TimedView } from '../../pipeline/views/kinds.js';
import { commit } from '../iceberg/commit.js';
import { listDataFiles } from '../iceberg/files.js';
import { currentSchema } from '../iceberg/metadata.js';
import { partitioningOf } from '../iceberg/partition.js';
import { withColumns } from '../iceberg/schema.js';
import { createTable, type Table, type TableMetadata } from '../iceberg/table.js';
import type { Lake } from '../lake.js';
import { frozenViewChanged, holdsWindowsBefore, readFrozen } from './frozen.js';
import { rollupDir, rollupName } from './names.js';
import { asRollup, emptyState, isRollupOf, loadRollup, stateProperties, type Rollup } from './state.js';

/** A schema in which every column has a new field id but the rows' start, by which the table is partitioned. */
function reshaped(table: Table, view: TimedView): TableMetadata {
  const { metadata } = table;
  const old = currentSchema(metadata);
  const startId = partitioningOf(table)?.source.id;
  const fields = old.fields.flatMap((field) => (field.id === startId ? { ...field, name: view.timeline.start } : []));
  const schemas = metadata.schemas.map((schema) => (schema === old ? { ...old, fields } : schema));
  const next = withColumns({ ...table, metadata: { ...metadata, schemas } }, view.columns);
  return { ...next, schemas: [...metadata.schemas, currentSchema(next)] };
}

/**
 * The view's rollup, made if there is none. One of an earlier definition is emptied by a commit, not deleted, so that
 * queries that are reading it can finish and BI tools keep their table.
 */
export async function prepareRollup(lake: Lake, view: TimedView): Promise<Rollup> {
  // One that has lost its frozen windows must not be made anew, as if it were whole.
  await loadRollup(lake, view);
  const empty = emptyState(lake, view);
  const table = await createTable(rollupDir(lake.dir, view.name), {
    name: { namespace: lake.pipeline.name, name: rollupName(view.name) },
    columns: view.columns,
    partition: { column: view.timeline.start, transform: 'day' },
    properties: stateProperties(empty),
  });
  const { beforeMs } = readFrozen(lake.events);
  return asRollup(
    await commit(table, async (current) => {
      if (isRollupOf(asRollup(current), lake, view)) return undefined;
      if (await holdsWindowsBefore(current, beforeMs)) throw frozenViewChanged(lake.dir, view.name, beforeMs);
      return {
        remove: await listDataFiles(current),
        properties: stateProperties(empty),
        trimHistory: (metadata) => reshaped({ ...current, metadata }, view),
      };
    }),
  );
}
