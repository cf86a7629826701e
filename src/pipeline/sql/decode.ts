import { identifier, literal, timestampLiteral } from '../../base/quote.js';
import { eventColumns } from '../columns.js';
import type { Derived, Pipeline } from '../model.js';
import { columnList } from '../names.js';
import type { Column, Layout } from '../types.js';
import { describeView } from '../views/kinds.js';
import type { Extraction } from './extraction.js';
import { fieldSteps } from './fields.js';

export interface Decoding {
  /** A relation of `_source`, `_partition`, `_offset`, `_time_ms` and `_value`. */
  messages: string;
  /** Columns of `messages` that come first in the result. */
  carried?: string[];
  layout: Layout;
  /** That of the layout's format, given each field's `from`. */
  extraction: (froms: string[]) => Extraction;
  /** Epoch milliseconds, or SQL for them where the statement is made before it is run. */
  nowMs: number | string;
  /** Events before this belong to a period that retention has dropped. */
  closedBeforeMs?: number | string;
  /** Saves checking that each message can be parsed: one that cannot fails the whole statement. */
  assumesWellFormed?: boolean;
}

/** What decoding adds to an event's columns. All are NULL for an accepted event. */
export const VERDICT_COLUMNS: Column[] = [
  { name: '_reason', type: 'text' },
  { name: '_raw', type: 'binary' },
  { name: '_record_time', type: 'timestamp' },
  { name: '_layout', type: 'text' },
  { name: '_rejected_at', type: 'timestamp' },
];

const RECORD_TIME = 'CASE WHEN _time_ms BETWEEN 0 AND 1e15 THEN make_timestamptz(_time_ms::BIGINT * 1000) END';
const UNMARKED = 'CASE WHEN starts_with(_decoded, chr(65279)) THEN substr(_decoded, 2) ELSE _decoded END';

/** One row for each message: the event's columns, then `VERDICT_COLUMNS`. */
export function decodeSql(pipeline: Pipeline, decoding: Decoding): string {
  const { layout, assumesWellFormed } = decoding;
  const format = decoding.extraction(pipeline.fields.flatMap(({ from }) => from ?? []));
  const fields = fieldSteps(pipeline.fields, format, {
    ...format,
    timezone: pipeline.timezone,
    dateOrder: layout.dateOrder,
  });
  const { sql: parse, isPossible } = format.parse;
  const reasons = [
    `WHEN _text IS NULL THEN 'message: not UTF-8'`,
    `WHEN _text = '' THEN 'message: empty'`,
    ...format.checks,
    `WHEN _field_reason IS NOT NULL THEN _field_reason`,
    ...eventTimeChecks(pipeline, decoding, fields.textOf('event_time')),
    ...longKeys(pipeline, pipeline.fields),
    ...derivedChecks(pipeline),
  ];
  const steps: string[][] = [
    ['try(decode(_value)) AS _decoded', `${RECORD_TIME} AS _record_time`],
    [`${format.unframed?.(UNMARKED) ?? UNMARKED} AS _text`],
    [`${isPossible && !assumesWellFormed ? `CASE WHEN ${isPossible} THEN ${parse} END` : parse} AS _parsed`],
    ...format.steps,
    ...fields.steps,
    ...derivedSteps(pipeline),
    [`CASE ${reasons.join('\n')} END AS _reason`],
  ];
  const ifRejected = (value: string): string => `CASE WHEN _reason IS NOT NULL THEN ${value} END`;
  const verdict = ['_value', '_record_time', literal(JSON.stringify(layout)), timeSql(decoding.nowMs)].map(ifRejected);
  return chainSql(decoding.messages, steps, [
    ...(decoding.carried ?? []),
    columnList(eventColumns(pipeline)),
    '_reason',
    ...verdict,
  ]);
}

/** Each step adds columns to `relation`, and sees those of the steps before it. DuckDB plans a `WITH` more slowly. */
export function chainSql(relation: string, steps: string[][], result: string[]): string {
  const last = steps.reduce((below, added) => `(SELECT ${['*', ...added].join(',\n')}\nFROM ${below})`, relation);
  return `SELECT ${result.join(', ')} FROM ${last}`;
}

/** Every step carries all columns, so a derived field goes into the first step that sees the ones that it may use. */
export function derivedSteps({ derived }: Pipeline): string[][] {
  const steps: string[][] = [];
  const stepOf = new Map<string, number>();
  for (const field of derived) {
    const words: string[] = field.sql.toLowerCase().match(/\w+/g) ?? [];
    // `COLUMNS(…)` uses fields without naming them.
    const step = words.includes('columns')
      ? steps.length
      : words.reduce((first, word) => Math.max(first, (stepOf.get(word) ?? -1) + 1), 0);
    stepOf.set(field.name.toLowerCase(), step);
    (steps[step] ??= []).push(derivedSql(field));
  }
  return steps;
}

function derivedSql({ name, sql, type }: Derived): string {
  const value = type === 'double' || type === 'timestamp' ? `CASE WHEN isfinite(${sql}) THEN ${sql} END` : sql;
  return `try(${value}) AS ${identifier(name)}`;
}

const timeSql = (epochMs: number | string, laterMs = 0): string =>
  typeof epochMs === 'number'
    ? timestampLiteral(epochMs + laterMs)
    : `make_timestamptz((${epochMs} + ${laterMs}) * 1000)`;

function eventTimeChecks({ source }: Pipeline, { nowMs, closedBeforeMs }: Decoding, text: string): string[] {
  const check = (condition: string, problem: string): string =>
    `WHEN event_time ${condition} THEN 'event_time: ${problem}: ' || left(coalesce(${text}, _time_ms::VARCHAR), 60)`;
  return [
    check(`> ${timeSql(nowMs, source.maxAheadMs)}`, 'too far ahead of the clock'),
    ...(closedBeforeMs === undefined ? [] : [check(`< ${timeSql(closedBeforeMs)}`, DROPPED_PERIOD)]),
  ];
}

/** The reasons to reject an event whose own fields are good. */
export function derivedChecks(pipeline: Pipeline): string[] {
  const failures = pipeline.derived.map(
    ({ name, sql }) =>
      `WHEN ${identifier(name)} IS NULL AND try(${sql} IS NULL) IS NULL THEN '${name}: its expression failed'`,
  );
  return [...failures, ...longKeys(pipeline, pipeline.derived)];
}

/** The fields that some view groups by. */
export function keyNames({ views }: Pipeline): Set<string> {
  return new Set(views.flatMap((view) => describeView(view).groups).map(({ name }) => name));
}

function longKeys(pipeline: Pipeline, among: Column[]): string[] {
  const keys = keyNames(pipeline);
  return among
    .filter(({ name, type }) => type === 'text' && keys.has(name))
    .map(
      ({ name }) =>
        `WHEN strlen(${identifier(name)}) > ${MAX_KEY_BYTES} THEN '${name}: a key of over ${MAX_KEY_BYTES} bytes'`,
    );
}

/** Cassandra refuses a key of 64 KiB, and one refused row would hold up its view for ever. */
export const MAX_KEY_BYTES = 4096;

export const DROPPED_PERIOD = 'in a period that retention has dropped';
