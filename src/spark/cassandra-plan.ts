/** The CQL with which the runner makes and fills the same tables and marks as the local engine. */
import type { Lake } from '../lake/lake.js';
import {
  cqlName,
  cqlTable,
  createKeyspaceCql,
  createTableCql,
  deleteCql,
  insertCql,
  tableName,
  type CqlTable,
} from '../live/cassandra/cql.js';
import { MARKS_DEFINITION, MARKS_TABLE, readMarkCql, viewSinkName } from '../live/cassandra/marks.js';
import { BEAT_TTL_SECONDS, beatRow, CONFIRMED_MS, OWNER_ROW } from '../live/cassandra/owner.js';
import { replication } from '../live/cassandra/settings.js';
import { tableRow } from '../live/cassandra/shards.js';
import { GC_GRACE_SECONDS } from '../live/cassandra/view-sink.js';
import { bucketSpanMs, viewTable } from '../live/cassandra/view-table.js';
import { markIdentity } from '../live/identity.js';
import { describeView } from '../pipeline/views/kinds.js';
import type { RoundSql } from '../pipeline/views/rounds.js';
import type { View } from '../pipeline/views/view.js';
import { planView } from './view-plan.js';

interface TablePlan {
  name: string;
  /** Names the table among the marks, and the lake and definition within its mark. */
  sink: string;
  identity: string;
  /** The row among the marks that says how many shards it has. */
  shardsRow: string;
  comment: string;
  /** Each column as `system_schema` has it: name, type, kind and position. */
  shape: string[];
  create: string;
  drop: string;
  insert: string;
  partitions: string;
  deletePartition: string;
  /** Of a view with a timeline: the span of one partition, and how to delete some of its rows. */
  bucketMs?: number;
  deleteWindows?: string;
  sql: RoundSql;
}

/** For the runner's copy of `KeyspaceOwner`. */
interface OwnerPlan {
  takeOver: boolean;
  row: string;
  /** With a job's id, the row that expires unless it keeps running. */
  beatPrefix: string;
  beatSeconds: number;
  confirmedMs: number;
  readClaimTime: string;
  beat: string;
  endBeat: string;
}

export interface CassandraPlan {
  nodes: string[];
  keyspace: string;
  createKeyspace: string;
  createMarks: string;
  readMark: string;
  saveMark: string;
  owner: OwnerPlan;
  tables: TablePlan[];
}

function shapeOf({ columns, partitionKey, clusteringKey }: CqlTable): string[] {
  return [...columns].map(([name, type]) => {
    if (partitionKey.includes(name)) return `${name} ${type} partition_key ${partitionKey.indexOf(name)}`;
    return `${name} ${type} ${clusteringKey.includes(name) ? 'clustering' : 'regular'} ${clusteringKey.indexOf(name)}`;
  });
}

function planTable(view: View, { pipeline, events }: Lake): TablePlan {
  const description = describeView(view);
  const [name, definition] = [tableName(pipeline.name, view.name), viewTable(description)];
  const { timeline } = description;
  const columns = description.columns.map((column) => column.name);
  const deletePartition = deleteCql(name, definition.partitionKey);
  return {
    name: name.table,
    sink: viewSinkName(name),
    identity: markIdentity(events.metadata['table-uuid'], pipeline, { view, keepMs: pipeline.live.keepMs }),
    shardsRow: tableRow(name),
    comment: definition.comment,
    shape: shapeOf(definition),
    create: createTableCql(name, definition, [`gc_grace_seconds = ${GC_GRACE_SECONDS}`]),
    drop: `DROP TABLE IF EXISTS ${cqlTable(name)}`,
    insert: insertCql(name, timeline ? ['window_bucket', 'window_key', ...columns] : columns),
    partitions: `SELECT DISTINCT ${definition.partitionKey.map(cqlName).join(', ')} FROM ${cqlTable(name)}`,
    deletePartition,
    ...(timeline && {
      bucketMs: bucketSpanMs(timeline, pipeline),
      deleteWindows: `${deletePartition} AND ${cqlName(timeline.start)} >= ? AND ${cqlName(timeline.start)} < ?`,
    }),
    sql: planView(view, pipeline, events),
  };
}

export function planCassandra(lake: Lake, nodes: string[], takeOver: boolean): CassandraPlan {
  const marks = tableName(lake.pipeline.name, MARKS_TABLE);
  const saveMark = insertCql(marks, ['sink', 'mark']);
  return {
    nodes,
    keyspace: marks.keyspace,
    createKeyspace: createKeyspaceCql(marks.keyspace, replication()),
    createMarks: createTableCql(marks, MARKS_DEFINITION),
    readMark: readMarkCql(marks),
    saveMark,
    owner: {
      takeOver,
      row: OWNER_ROW,
      beatPrefix: beatRow(''),
      beatSeconds: BEAT_TTL_SECONDS,
      confirmedMs: CONFIRMED_MS,
      readClaimTime: `SELECT writetime(mark) FROM ${cqlTable(marks)} WHERE sink = ?`,
      beat: `${saveMark} USING TTL ${BEAT_TTL_SECONDS}`,
      endBeat: deleteCql(marks, ['sink']),
    },
    tables: lake.pipeline.views.map((view) => planTable(view, lake)),
  };
}
