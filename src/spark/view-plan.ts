/** A view's SQL for the runner, which sets the variables that are named here. */
import { FleetlakeError } from '../base/errors.js';
import { literal } from '../base/quote.js';
import { listDataFiles } from '../lake/iceberg/files.js';
import { nameMapping } from '../lake/iceberg/name-mapping.js';
import { noRowsSql } from '../lake/iceberg/read-parquet.js';
import { tableFields } from '../lake/iceberg/schema.js';
import type { Table } from '../lake/iceberg/table.js';
import { tableRowsSql } from '../live/cassandra/view-table.js';
import type { Pipeline } from '../pipeline/model.js';
import { TYPES } from '../pipeline/types.js';
import { describeView } from '../pipeline/views/kinds.js';
import type { RoundSql } from '../pipeline/views/rounds.js';
import type { View } from '../pipeline/views/view.js';

const EARLIEST_MS = Date.UTC(1500, 0);
const NOW_MS = `getvariable('now_ms')`;

/** Where Iceberg's writers put their files, and with a UUID in the name. */
const WRITTEN_FOR_TABLE = /^data\/.*[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}[^/]*$/;

/** The runner matches columns by field id alone, and would take a file that has none for NULLs. */
export async function refuseAddedFiles(events: Table): Promise<void> {
  const added = nameMapping(events) && (await listDataFiles(events)).find(({ key }) => !WRITTEN_FOR_TABLE.test(key));
  if (!added) return;
  throw new FleetlakeError(
    'lake',
    `Another engine added ${added.path} as it was, so it may have no field ids, which views on Spark need. ` +
      'Have that engine append its rows in its place, or leave out --cassandra.',
  );
}

function scanSql(events: Table): string {
  const schema = tableFields(events).map(
    ({ id, name, type }) => `${id}: {name: ${literal(name)}, type: '${TYPES[type].duckdb}', default_value: NULL}`,
  );
  return `(
    FROM read_parquet(getvariable('files'), hive_partitioning = false, schema = MAP {${schema.join(', ')}})
    WHERE event_time >= make_timestamptz(getvariable('from_ms') * 1000)
      AND event_time < make_timestamptz(getvariable('to_ms') * 1000)
  )`;
}

/** Its `rows` begin with the values of the table's `insert`, with the partition's key first. */
export function planView(view: View, pipeline: Pipeline, events: Table): RoundSql {
  const description = describeView(view);
  // `checkForSpark` has refused a view that has no rounds.
  const sql = description.rounds!({
    events: scanSql(events),
    noEvents: noRowsSql(tableFields(events)),
    nowMs: NOW_MS,
    keptFromMs: `greatest(${EARLIEST_MS}, ${NOW_MS} - ${pipeline.live.keepMs ?? 'NULL'}, getvariable('closed_before_ms'))`,
    heldFromMs: `getvariable('held_from_ms')`,
    shard: (keys) => `hash(${[0, ...keys].join(', ')}) % getvariable('shards') AS _part`,
  });
  const rows = tableRowsSql(description, pipeline, 1, `SELECT *, false AS _gone FROM (${sql.rows})`);
  return { ...sql, rows: `${rows} ORDER BY 1` };
}
