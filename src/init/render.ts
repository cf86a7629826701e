import { printable } from '../base/printable.js';
import { FORMATS, messageFormat } from '../formats/table.js';
import type { Draft } from './draft.js';
import type { DraftField } from './fields.js';
import { MEANS } from './meanings.js';
import type { Sample } from './sample.js';
import { entityOf, type DraftView } from './views.js';

const COMMENT_WIDTH = 116;
const EXAMPLE_LENGTH = 40;

export interface Heading {
  name: string;
  timezone?: string;
  /** Where editors find the JSON Schema. */
  schema: string;
}

/** Quoted unless YAML is sure to read it as the same string. JSON's strings are YAML's too. */
function scalar(text: string): string {
  return /^[A-Za-z][\w./-]*$/.test(text) && !/^(true|false|null)$/i.test(text) ? text : JSON.stringify(text);
}

const oneLine = (text: string): string => printable(text).replace(/[\s\p{Z}]+/gu, ' ');

function comment(text: string): string[] {
  const lines = oneLine(text).match(new RegExp(`\\S.{0,${COMMENT_WIDTH}}(?= |$)|\\S+`, 'g')) ?? [];
  return lines.map((line) => `# ${line}`);
}

function fieldLine({ name, type, format, range, remark, column: { from, values } }: DraftField): string {
  const keys = [
    ...(from === name ? [] : [`from: ${scalar(from)}`]),
    ...(format ? [`format: ${scalar(format)}`] : []),
    ...(range ? [`min: ${range[0]}, max: ${range[1]}`] : []),
  ];
  const example = [...(values.find((value) => value && value !== 'NA') ?? '')].slice(0, EXAMPLE_LENGTH).join('');
  const about = oneLine([example && `e.g. ${example}`, remark].filter(Boolean).join('; '));
  return `  ${name}: ${keys.length > 0 ? `{ type: ${type}, ${keys.join(', ')} }` : type}${about && ` # ${about}`}`;
}

function viewLines({ name, window, by, measures }: DraftView): string[] {
  return [
    `  ${name}:`,
    `    window: ${window}`,
    ...(by ? [`    by: [${by}]`] : []),
    '    measures:',
    ...measures.map(([measure, sql]) => `      ${measure}: ${sql}`),
  ];
}

function sourceLines(sample: Sample, { dateOrder, decimal }: Draft, name: string): string[] {
  const { layout, isTopic, lacksHeader } = sample;
  const { columns, delimiter } = lacksHeader ? messageFormat(layout).settings(layout) : {};
  return [
    'source:',
    `  topic: ${scalar(isTopic ? sample.origin : name)} # read with --kafka`,
    `  format: ${sample.format} # of the topic's messages; a file's format comes from the file`,
    ...(columns ? [`  columns: [${columns.join(', ')}] # there is no header`] : []),
    ...(delimiter ? [`  delimiter: ${scalar(delimiter)}`] : []),
    ...(decimal ? [`  decimal: "${decimal}"`] : []),
    ...(dateOrder ? [`  date_order: ${dateOrder} # 03/04 is ${dateOrder === 'dmy' ? '3 April' : '4 March'}`] : []),
  ];
}

/** A geofence to uncomment, around a position of the sample. */
function geofenceLines({ fields }: Draft): string[] {
  const entity = entityOf(fields);
  const [latitude, longitude] = [MEANS.latitude, MEANS.longitude].map((meaning) =>
    fields.find(({ name, range }) => range && meaning.test(name)),
  );
  if (!entity || !latitude || !longitude) return [];
  const row = latitude.column.values.findIndex((value, at) => value && longitude.column.values[at]);
  const [north, east] = [latitude, longitude].map(
    ({ column }) => parseFloat(column.values[row]?.replace(',', '.') ?? '') || 0,
  );
  return [
    '  # near_depot: # who is inside a circle',
    '  #   geofence:',
    `  #     entity: ${entity.name}`,
    `  #     position: [${latitude.name}, ${longitude.name}]`,
    `  #     places: [{ name: Depot, latitude: ${north}, longitude: ${east}, radius_km: 0.5 }]`,
  ];
}

export function renderPipeline(sample: Sample, draft: Draft, { name, timezone = 'UTC', schema }: Heading): string {
  const { conventions } = FORMATS[sample.format];
  const feedKey = draft.fields.filter(({ column }) => conventions?.identity.includes(column.from));
  const sections = [
    [
      `# yaml-language-server: $schema=${schema}`,
      ...comment(`Written by "fleetlake init" from ${sample.messages.count} records of ${sample.origin}.`),
      ...draft.notes.flatMap(comment),
      `name: ${scalar(name)}`,
      `timezone: ${scalar(timezone)} # such as Europe/Paris: for times with no offset, and for where a day starts`,
    ],
    sourceLines(sample, draft, name),
    [
      '# What to read from each message. A value that does not fit its type sends the event to the table "rejected".',
      '# Add required, min or max to reject more, as in { type: double, required: true, min: 0, max: 250 }.',
      'fields:',
      ...draft.fields.map(fieldLine),
    ],
    [
      '# More columns, as SQL over the fields. They are stored with each event.',
      ...(draft.derived.length > 0
        ? ['derive:', ...draft.derived.map(([derived, sql]) => `  ${derived}: ${sql}`)]
        : ['# derive:', '#   is_weekend: isodow(event_time) > 5']),
    ],
    feedKey.length > 1 && feedKey[0]?.name === 'event_time'
      ? [
          '# A feed repeats a position until the vehicle sends a new one.',
          `dedupe: [${feedKey.map((field) => field.name).join(', ')}]`,
        ]
      : [],
    [
      '# Each view is kept live, and is a table in "fleetlake sql". A late event revises its window.',
      '# Measures: count(*), count(x), count(distinct x), sum, avg, min, max, last, percentile(x, 0.85).',
      'views:',
      ...draft.views.flatMap(viewLines),
      ...geofenceLines(draft),
    ],
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n');
}
