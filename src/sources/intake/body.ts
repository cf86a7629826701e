import { isUtf8 } from 'node:buffer';
import { FleetlakeError } from '../../errors.js';
import type { Pipeline } from '../../pipeline/model.js';
import { headerKey } from '../../pipeline/types.js';
import { cellsOf, fits } from '../files/cells.js';
import { jsonLayout } from '../files/format.js';
import type { Splitter } from '../files/pieces.js';
import { csvSplitter } from '../files/split-csv.js';
import { jsonLinesSplitter, jsonValuesSplitter } from '../files/split-json.js';
import { BATCH_BYTES } from '../../formats/batch.js';
import { csvColumns } from '../topic-format.js';
import { Refusal } from './inlet.js';

const MAX_EVENTS = 50_000;
/** Half of what a Kafka broker takes by default. */
const MAX_EVENT_BYTES = 512 * 1024;
const HEAD_BYTES = 64 * 1024;
const HEAD_LINES = 20;
const NAME = 'The body';

/**
 * The messages for the pipeline's topic in a posted body, cut by the same rules as a file. Malformed events are among
 * them, for the job to reject.
 */
export function splitBody(posted: Buffer, pipeline: Pipeline): Buffer[] {
  const { format, delimiter = ',' } = pipeline.source;
  if (posted.length === 0) throw new Refusal('unreadable', 'The body is empty. Send one event or many.');
  if (format === 'gtfs-rt') return [posted];

  const body = posted[0] === 0xff && posted[1] === 0xfe ? Buffer.from(posted.toString('utf16le', 2)) : posted;
  const lines = headOf(body);
  const layout = jsonLayout(lines);
  const firstCells = cellsOf(lines[0] ?? '', delimiter) ?? [];
  if (format === 'csv') {
    const columns = csvColumns(pipeline);
    if (layout)
      throw new Refusal('wrong format', `This pipeline takes CSV lines of ${columns.join(delimiter)}, not JSON.`);
    return csvRows(body, delimiter, columns);
  }
  if (layout) return cut(body, layout === 'lines' ? jsonLinesSplitter() : jsonValuesSplitter(NAME));
  const isCsv =
    !/^[[{]/.test(lines[0] ?? '') && (firstCells.length > 1 || firstCells.some((cell) => fromOf(cell, pipeline)));
  return isCsv ? csvAsJson(body, firstCells, pipeline) : cut(body, jsonLinesSplitter());
}

function headOf(body: Buffer): string[] {
  return body
    .toString('utf8', 0, HEAD_BYTES)
    .trimStart()
    .split(/\r\n?|\n/, HEAD_LINES);
}

function cut(body: Buffer, split: Splitter): Buffer[] {
  const messages: Buffer[] = [];
  split(body, true, (_line, start, end) => {
    if (messages.push(body.subarray(start, end)) > MAX_EVENTS) {
      throw new Refusal('too large', `The body has more than ${MAX_EVENTS} events. Send it in several requests.`);
    }
    if (end - start > MAX_EVENT_BYTES) {
      throw new Refusal('too large', `Event ${messages.length} is larger than 512 KiB. None was stored.`);
    }
  });
  return messages;
}

/** Lines that repeat the names of the columns are left out. */
function csvRows(body: Buffer, delimiter: string, columns: string[]): Buffer[] {
  const otherHeader = (): Refusal =>
    new Refusal(
      'wrong format',
      `A header line differs from ${columns.join(delimiter)}. Send those columns, in that order.`,
    );
  const [first = ''] = headOf(body);
  const firstKeys = cellsOf(first, delimiter)?.map(headerKey) ?? [];
  const keys = columns.map(headerKey);
  const isHeader = keys.every((key) => firstKeys.includes(key));
  if (isHeader && keys.some((key, index) => key !== firstKeys[index])) throw otherHeader();
  const preamble = isHeader ? [first] : [];
  try {
    return cut(body, csvSplitter(NAME, { delimiter, columns, hasHeader: false, firstLine: 1, preamble }));
  } catch (error) {
    throw error instanceof FleetlakeError && !(error instanceof Refusal) ? otherHeader() : error;
  }
}

function csvAsJson(body: Buffer, firstCells: string[], pipeline: Pipeline): Buffer[] {
  const { delimiter = ',', decimal } = pipeline.source;
  const hasHeader = firstCells.some((cell) => fromOf(cell, pipeline));
  const columns = hasHeader ? firstCells : pipeline.source.columns;
  if (!columns) {
    const example = csvColumns(pipeline).join(delimiter);
    throw new Refusal('wrong format', `This pipeline takes JSON, or CSV under a header line such as ${example}.`);
  }
  if (decimal === ',')
    throw new Refusal('wrong format', 'CSV with decimal commas cannot go to a JSON topic. Send JSON.');
  const keys = columns.map((column) => fromOf(column, pipeline) ?? column);
  const rows = csvRows(body, delimiter, columns);
  let totalBytes = 0;
  return rows.map((row) => {
    const cells = cellsOf(row.toString(), delimiter);
    if (!cells || !fits(cells, keys.length) || !isUtf8(row)) return row;
    const entries = cells.map((cell, index) => [keys[index], cell]).filter(([, cell]) => cell !== '');
    const message = Buffer.from(JSON.stringify(Object.fromEntries(entries)));
    // Every event repeats the header, so a small body can grow large.
    if ((totalBytes += message.length) > BATCH_BYTES) {
      throw new Refusal('too large', 'As JSON the events are larger than 16 MiB. Send them in several requests.');
    }
    return message;
  });
}

function fromOf(column: string, { fields }: Pipeline): string | undefined {
  return fields.find(({ from }) => from !== undefined && headerKey(from) === headerKey(column))?.from;
}
