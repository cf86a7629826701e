import { columnList, eventColumns } from '../columns.js';
import type { Field, Pipeline } from '../model.js';
import { identifier, literal, timestampLiteral } from '../quote.js';
import type { Column, Layout } from '../types.js';
import { commonTimeSql, formattedTimeSql, timePartsSql, wallClockSql, writtenTimeSql } from './times.js';
import { fieldChecks, valueSql } from './values.js';

/** How one format gets each field's text out of a message's `_text`. */
export interface Extraction {
  /** Whether `parts` can be computed without an error. */
  isReadable: string;
  /** Becomes `_parts`, which the others may use. */
  parts: string;
  texts: string[];
  /** Of a message that lacks a field: whether `texts` may have missed it, and then the slower way to each field. */
  needsSearch?: string;
  searches?: string[];
  /** `WHEN … THEN reason` for what can be wrong with the message as a whole. */
  checks: string[];
}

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
  /**
   * The quick form fails the whole query on any message that needs more than the common steps: one that is not UTF-8,
   * is not JSON, spells a key in a new way or has a time as people write it. The careful form never fails.
   */
  careful: boolean;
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
const NEEDS_CARE = `error('this batch needs the careful decoder')`;

/** One row for each message: the event's columns, then `VERDICT_COLUMNS`. */
export function decodeSql(pipeline: Pipeline, decoding: Decoding): string {
  const { layout, careful } = decoding;
  const read = pipeline.fields.flatMap((field) => (field.from === undefined ? [] : { ...field, from: field.from }));
  const froms = read.map(({ from }) => from);
  const format = decoding.extraction(froms);
  const texts = read.map((field, index) => {
    const [direct, search] = [`_direct${index}`, format.searches?.[index]];
    const text = careful && search ? `coalesce(${direct}, CASE WHEN _search THEN ${search} END)` : direct;
    return `${text} AS ${textOf(field)}`;
  });
  const isIncomplete = `_parts IS NOT NULL AND (${['false', ...read.map((_, index) => `_direct${index} IS NULL`)].join(' OR ')})`;

  const steps: string[][] = [
    [`${careful ? 'try(decode(_value))' : 'decode(_value)'} AS _decoded`],
    [`${messageTextSql(decoding)} AS _text`],
    [`${careful ? `CASE WHEN ${format.isReadable} THEN ${format.parts} END` : format.parts} AS _parts`],
    format.texts.map((text, index) => `${text} AS _direct${index}`),
    [`CASE WHEN ${isIncomplete} THEN ${format.needsSearch ?? 'false'} END AS _search`],
    texts,
    ...valueSteps(pipeline, decoding),
    ...derivedSteps(pipeline),
    [`CASE ${checks(pipeline, decoding, format).join('\n')} END AS _reason`],
  ];
  const ifRejected = (value: string): string => `CASE WHEN _reason IS NOT NULL THEN ${value} END`;
  const verdict = ['_value', RECORD_TIME, literal(JSON.stringify(layout)), timeSql(decoding.nowMs)].map(ifRejected);
  return chainSql(decoding.messages, steps, [
    ...(decoding.carried ?? []),
    columnList(eventColumns(pipeline)),
    '_reason',
    ...verdict,
  ]);
}

/** Each step adds columns to `relation`, and sees those of the steps before it. */
export function chainSql(relation: string, steps: string[][], result: string[]): string {
  return `
    WITH _step0 AS (FROM ${relation}),
    ${steps.map((added, index) => `_step${index + 1} AS (SELECT ${['*', ...added].join(',\n')} FROM _step${index})`).join(',\n')}
    SELECT ${result.join(', ')} FROM _step${steps.length}`;
}

export function derivedSteps({ derived }: Pipeline): string[][] {
  return derived.map(({ name, sql, type }) => {
    const value = type === 'double' || type === 'timestamp' ? `CASE WHEN isfinite(${sql}) THEN ${sql} END` : sql;
    return [`try(${value}) AS ${identifier(name)}`];
  });
}

const timeSql = (epochMs: number | string, laterMs = 0): string =>
  typeof epochMs === 'number'
    ? timestampLiteral(epochMs + laterMs)
    : `make_timestamptz((${epochMs} + ${laterMs}) * 1000)`;

const textOf = (field: Field): string => `_text_${field.name}`;

/** With no byte-order mark, and for CSV with no line ending. The quick JSON form leaves a mark to fail the parser. */
function messageTextSql({ layout, careful }: Decoding): string {
  const hasMark = 'starts_with(_decoded, chr(65279))';
  if (layout.format === 'json')
    return careful ? `CASE WHEN ${hasMark} THEN _decoded[2:] ELSE _decoded END` : '_decoded';
  return `CASE WHEN ${hasMark} OR ends_with(_decoded, chr(10)) OR ends_with(_decoded, chr(13))
               THEN regexp_replace(_decoded, '^\\x{feff}|[\\r\\n]+$', '', 'g') ELSE _decoded END`;
}

/** Steps that give each field its value. A time that is not in a common form takes three more. */
function valueSteps({ fields, timezone }: Pipeline, { layout, careful }: Decoding): string[][] {
  const steps: [string[], string[], string[], string[]] = [[], [], [], []];
  for (const field of fields) {
    const [name, text] = [identifier(field.name), textOf(field)];
    const orFallback = (time: string): string =>
      field.fallback ? `CASE WHEN ${text} IS NULL THEN ${RECORD_TIME} ELSE ${time} END` : time;
    if (field.from === undefined) {
      steps[0].push(`${RECORD_TIME} AS ${name}`, `NULL::VARCHAR AS ${text}`);
    } else if (field.type !== 'timestamp') {
      steps[0].push(`${valueSql(field, text, layout)} AS ${name}`);
    } else if (field.format) {
      steps[0].push(`${orFallback(formattedTimeSql(text, field.format, timezone))} AS ${name}`);
    } else {
      const [common, parts, wall] = [`_common_${field.name}`, `_parts_${field.name}`, `_wall_${field.name}`];
      const isWritten = `${common} IS NULL AND ${text} IS NOT NULL`;
      const written = careful ? writtenTimeSql(wall, parts, timezone) : NEEDS_CARE;
      steps[0].push(`${orFallback(commonTimeSql(text, timezone))} AS ${common}`);
      if (careful) steps[1].push(`CASE WHEN ${isWritten} THEN ${timePartsSql(text)} END AS ${parts}`);
      if (careful) steps[2].push(`${wallClockSql(parts, layout.dateOrder)} AS ${wall}`);
      steps[3].push(`CASE WHEN ${isWritten} THEN ${written} ELSE ${common} END AS ${name}`);
    }
  }
  return steps.filter((step) => step.length > 0);
}

/** Every reason to reject, in the order in which they are tried. */
function checks(pipeline: Pipeline, decoding: Decoding, format: Extraction): string[] {
  const { layout, nowMs, closedBeforeMs } = decoding;
  const eventTime = (condition: string, problem: string): string =>
    `WHEN event_time ${condition} THEN 'event_time: ${problem}: ' || left(coalesce(_text_event_time, _time_ms::VARCHAR), 60)`;
  return [
    ...(decoding.careful ? [] : [`WHEN _search THEN ${NEEDS_CARE}`]),
    `WHEN _text IS NULL THEN 'message: not UTF-8'`,
    `WHEN _text = '' THEN 'message: empty'`,
    ...format.checks,
    ...pipeline.fields.flatMap((field) => fieldChecks(field, textOf(field), layout)),
    eventTime(`> ${timeSql(nowMs, pipeline.source.maxAheadMs)}`, 'too far ahead of the clock'),
    ...(closedBeforeMs === undefined ? [] : [eventTime(`< ${timeSql(closedBeforeMs)}`, DROPPED_PERIOD)]),
    ...longKeys(pipeline, pipeline.fields),
    ...derivedChecks(pipeline),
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

function longKeys({ views }: Pipeline, among: Column[]): string[] {
  const keys = new Set(
    views.flatMap((view) => (view.kind === 'window' ? view.by : view.entity)).map(({ name }) => name),
  );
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
