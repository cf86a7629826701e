/**
 * The SQL with which Spark computes a view. Tasks reduce data files to partial results, Spark sends those of one group
 * to one shard, and each shard merges them into rows. The table `ranges` holds spans of time that do not overlap.
 */
import { identifier, literal } from '../base/quote.js';
import { noRowsSql } from '../lake/iceberg/read-parquet.js';
import { tableFields } from '../lake/iceberg/schema.js';
import type { Table } from '../lake/iceberg/table.js';
import { bucketSpanMs } from '../live/cassandra/view-table.js';
import { epochMsSql, withWindowKeySql } from '../live/cassandra/window-key.js';
import type { Pipeline } from '../pipeline/model.js';
import { panesPerStep, panesPerWindow } from '../pipeline/panes.js';
import { TYPES } from '../pipeline/types.js';
import type { GeofenceView } from '../pipeline/views/geofence/model.js';
import { insideSql, latestPositionsSql, positionsSql } from '../pipeline/views/geofence/sql.js';
import { viewColumns } from '../pipeline/views/kinds.js';
import type { View } from '../pipeline/views/view.js';
import type { WindowView } from '../pipeline/views/window/model.js';
import {
  keyColumns,
  mergeList,
  paneAtSql,
  paneStartSql,
  partialsSql,
  resultsSql,
  spreadSql,
} from '../pipeline/views/window/sql.js';

export interface ViewPlan {
  /** One row: the time from which the view is kept in Cassandra, and that from which partial results are held. */
  bounds: string;
  /** The time that must be read to compute all that events in `ranges` change. */
  needed: string;
  /** The partial results of the variable `files` in `ranges`, with their shard as `_part`. */
  partials: string;
  /** Makes the empty table `partials`, whose `_fresh` marks the rows that the last round did not have. */
  setup: string;
  /** The partial results to hold for the next round. */
  held: string;
  /** What to write, of all that `ranges` hold whole, as the values of `insert` with the partition's key first. */
  rows: string;
}

/** An event that is later than this has its windows read from the lake again. */
const HELD_MS = 60_000;
const EARLIEST_MS = Date.UTC(1500, 0);
const NOW_MS = `getvariable('now_ms')`;
const HELD_FROM_MS = `getvariable('held_from_ms')`;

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

const shardSql = (keys: string[]): string => `hash(${[0, ...keys].join(', ')}) % getvariable('shards') AS _part`;

/** CQL encodes a timestamp as it does the `bigint` of its milliseconds. */
const valuesSql = (view: View): string =>
  viewColumns(view)
    .map(({ name, type }) => (type === 'timestamp' ? epochMsSql(identifier(name)) : identifier(name)))
    .join(', ');

function planWindows(view: WindowView, pipeline: Pipeline, events: Table): ViewPlan {
  const [size, step] = [panesPerWindow(view), panesPerStep(view)];
  const startMs = (pane: string): string => epochMsSql(paneStartSql(view, pane));
  const paneAt = (ms: string): string => paneAtSql(view, `(${ms}) * 1000`);
  const firstStartMs = (ms: string): string =>
    startMs(`(floor((${paneAt(ms)} - ${size}) / ${step})::BIGINT + 1) * ${step}`);
  const lastEndMs = (ms: string): string => startMs(`floor(${paneAt(ms)} / ${step})::BIGINT * ${step} + ${size}`);
  const { keepMs } = pipeline.live;
  const keptFromMs = `greatest(${EARLIEST_MS}, ${NOW_MS} - ${keepMs ?? 'NULL'}, getvariable('closed_before_ms'))`;
  const spanMs = bucketSpanMs(view, pipeline);
  const windowStartMs = epochMsSql('window_start');
  const changed = `(
    SELECT * FROM (${resultsSql(view, spreadSql(view, 'partials'), ['bool_or(_fresh) AS _changed'])})
    JOIN ranges ON ${windowStartMs} >= _from_ms AND ${epochMsSql('window_end')} <= _to_ms
    WHERE _changed
  )`;
  return {
    bounds: `SELECT ${firstStartMs(keptFromMs)} AS _floor, greatest(_floor, ${firstStartMs(`${NOW_MS} - ${HELD_MS}`)})`,
    needed: `SELECT DISTINCT ${firstStartMs('_from_ms')}, ${lastEndMs('_to_ms - 1')} FROM ranges`,
    partials: `
      SELECT _partials.*, ${shardSql(keyColumns(view))}
      FROM (${partialsSql(view, scanSql(events))}) AS _partials
      JOIN ranges ON ${startMs('_pane')} >= _from_ms AND ${startMs('_pane')} < _to_ms`,
    setup: `CREATE TABLE partials AS SELECT *, true AS _fresh FROM (${partialsSql(view, noRowsSql(tableFields(events)))}) LIMIT 0`,
    held: `SELECT _pane, ${mergeList(view)} FROM partials WHERE ${startMs('_pane')} >= ${HELD_FROM_MS} GROUP BY ALL`,
    rows: `
      SELECT floor(${windowStartMs} / ${spanMs})::BIGINT * ${spanMs}, window_key, ${valuesSql(view)}
      FROM ${withWindowKeySql(view.by, changed)} ORDER BY 1`,
  };
}

/** A partial result is an entity's latest position. All who are inside are written in every round. */
function planGeofence(view: GeofenceView, events: Table): ViewPlan {
  const latest = (positions: string): string => latestPositionsSql(view, positions, EARLIEST_MS);
  const held = latest(`(SELECT * EXCLUDE (_fresh) FROM partials WHERE epoch_us(event_time) >= ${HELD_FROM_MS} * 1000)`);
  return {
    bounds: `SELECT ${NOW_MS} - ${view.lingerMs} AS _floor, _floor`,
    needed: 'FROM ranges LIMIT 0',
    partials: `
      SELECT *, ${shardSql([identifier(view.entity.name)])}
      FROM (${latest(`(${positionsSql(view, scanSql(events))})`)})`,
    setup: `CREATE TABLE partials AS SELECT *, true AS _fresh FROM (${positionsSql(view, noRowsSql(tableFields(events)))}) LIMIT 0`,
    held,
    rows: `SELECT ${valuesSql(view)} FROM (${insideSql(view, `(${held})`)}) ORDER BY 1`,
  };
}

export function planView(view: View, pipeline: Pipeline, events: Table): ViewPlan {
  return view.kind === 'window' ? planWindows(view, pipeline, events) : planGeofence(view, events);
}
