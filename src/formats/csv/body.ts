import { isUtf8 } from 'node:buffer';
import { FleetlakeError } from '../../base/errors.js';
import type { Pipeline } from '../../pipeline/model.js';
import { headerKey } from '../../pipeline/types.js';
import { BODY_NAME, bodyAsUtf8, cut, headOf } from '../body.js';
import { jsonArrangement } from '../json/arrangement.js';
import { Refusal } from '../problems.js';
import { cellsOf, fits } from './cells.js';
import { csvSplitter } from './split.js';
import { csvColumns } from './topic.js';

const MAX_JSON_BYTES = 16 * 1024 * 1024;

export function splitCsvBody(posted: Buffer, pipeline: Pipeline): Buffer[] {
  const { delimiter = ',' } = pipeline.source;
  const body = bodyAsUtf8(posted);
  const columns = csvColumns(pipeline);
  if (jsonArrangement(headOf(body)))
    throw new Refusal('wrong format', `This pipeline takes CSV lines of ${columns.join(delimiter)}, not JSON.`);
  return csvRows(body, delimiter, columns);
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
    return cut(body, csvSplitter(BODY_NAME, { delimiter, columns, hasHeader: false, firstLine: 1, preamble }));
  } catch (error) {
    throw error instanceof FleetlakeError && !(error instanceof Refusal) ? otherHeader() : error;
  }
}

/** The rows of a body as JSON messages, or undefined if it does not look like CSV. */
export function csvAsJson(body: Buffer, pipeline: Pipeline): Buffer[] | undefined {
  const { delimiter = ',', decimal } = pipeline.source;
  const [first = ''] = headOf(body);
  const firstCells = cellsOf(first, delimiter) ?? [];
  const hasHeader = firstCells.some((cell) => fromOf(cell, pipeline));
  if (/^[[{]/.test(first) || (firstCells.length <= 1 && !hasHeader)) return undefined;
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
    if ((totalBytes += message.length) > MAX_JSON_BYTES) {
      throw new Refusal('too large', 'As JSON the events are larger than 16 MiB. Send them in several requests.');
    }
    return message;
  });
}

function fromOf(column: string, { fields }: Pipeline): string | undefined {
  return fields.find(({ from }) => from !== undefined && headerKey(from) === headerKey(column))?.from;
}
