/** The SQL with which a Spark task turns its table `messages` into the rows of `events` and `rejected`. */
import { literal } from '../base/quote.js';
import { MAX_MESSAGE_BYTES } from '../formats/batch.js';
import { extractionOf, topicLayout } from '../formats/table.js';
import { parquetOptions } from '../lake/iceberg/parquet.js';
import { tableFields } from '../lake/iceberg/schema.js';
import type { Table } from '../lake/iceberg/table.js';
import type { Lake } from '../lake/lake.js';
import { eventColumns } from '../pipeline/columns.js';
import type { Pipeline } from '../pipeline/model.js';
import { columnDefinitions, columnList } from '../pipeline/names.js';
import { decodeSql, VERDICT_COLUMNS } from '../pipeline/sql/decode.js';
import { STAGED_REJECTS, storedEventList } from '../pipeline/sql/staged.js';
import { timedViews } from '../pipeline/views/kinds.js';

interface WritePlan {
  /** The table's columns, and the day of each row as `_part`. */
  rows: string;
  copyOptions: string;
}

export interface DecodePlan {
  setup: string;
  /** Each moves `messages` into `staged`. The careful one takes over when the quick one fails. */
  quick: string;
  careful: string;
  /** Stages the messages that neither of those reads. */
  faults: string;
  /** Spans of time that hold all of the staged events. */
  touched: string;
  events: WritePlan;
  rejected: WritePlan;
}

const NOW_MS = `getvariable('now_ms')`;
const KEPT_BYTES = 1024;

function stagingSql(pipeline: Pipeline, assumesWellFormed: boolean): string {
  const layout = topicLayout(pipeline);
  return `INSERT INTO staged ${decodeSql(pipeline, {
    messages: `(SELECT ${literal(pipeline.source.topic)} AS _source, * FROM messages WHERE octet_length(_value) <= ${MAX_MESSAGE_BYTES})`,
    layout,
    extraction: (froms) => extractionOf(layout, froms),
    nowMs: NOW_MS,
    closedBeforeMs: `getvariable('closed_before_ms')`,
    assumesWellFormed,
  })}`;
}

function faultsSql({ source }: Pipeline): string {
  const limit = ` bytes, over ${MAX_MESSAGE_BYTES / 2 ** 20} MiB; only its start is kept`;
  return `
    INSERT INTO staged BY NAME
    SELECT ${literal(source.topic)} AS _source, _partition, _offset,
      coalesce('message too large: ' || octet_length(_value) || '${limit}', 'empty message: its value is null') AS _reason,
      _value[1:${KEPT_BYTES}] AS _raw, make_timestamptz(${NOW_MS} * 1000) AS _rejected_at
    FROM messages WHERE _value IS NULL OR octet_length(_value) > ${MAX_MESSAGE_BYTES}`;
}

function touchedSql(pipeline: Pipeline): string {
  const spanMs = Math.max(1000, Math.min(900_000, ...timedViews(pipeline).map(({ timeline }) => timeline.grainMs)));
  return `
    SELECT DISTINCT floor(epoch_us(event_time) / ${spanMs * 1000})::BIGINT * ${spanMs} AS _from_ms, _from_ms + ${spanMs}
    FROM staged WHERE _reason IS NULL`;
}

function writePlan(table: Table, list: string, rows: string, time: string): WritePlan {
  return {
    rows: `SELECT ${list}, make_timestamp(epoch_us(${time}))::DATE - DATE '1970-01-01' AS _part FROM (${rows})`,
    copyOptions: parquetOptions(tableFields(table)),
  };
}

export function planDecoding({ pipeline, events, rejected }: Lake): DecodePlan {
  const eventList = storedEventList(pipeline, tableFields(events));
  return {
    setup: `
      CREATE TABLE messages (_partition INTEGER, _offset BIGINT, _time_ms DOUBLE, _value BLOB);
      CREATE TABLE staged (${columnDefinitions([...eventColumns(pipeline), ...VERDICT_COLUMNS])})`,
    quick: stagingSql(pipeline, true),
    careful: stagingSql(pipeline, false),
    faults: faultsSql(pipeline),
    touched: touchedSql(pipeline),
    events: writePlan(events, eventList, 'FROM staged WHERE _reason IS NULL', 'event_time'),
    rejected: writePlan(rejected, columnList(tableFields(rejected)), STAGED_REJECTS, 'rejected_at'),
  };
}
