/** A view's SQL for the runner, which sets the variables that are named here. */
import { literal } from '../base/quote.js';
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
