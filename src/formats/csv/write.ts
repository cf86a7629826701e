import { FleetlakeError } from '../../base/errors.js';
import type { SimulatedValue } from '../../pipeline/simulation.js';
import { headerKey } from '../../pipeline/types.js';
import type { MessagePart, Spelling, Writing } from '../format.js';
import { csvColumns } from './topic.js';

export const csvWriting: Writing = {
  spelling: ({ delimiter = ',', decimal = '.' }) => csvSpelling(delimiter, decimal),
  parts: (report, pipeline) => csvParts(csvColumns(pipeline), report, pipeline.source.delimiter ?? ','),
};

function csvSpelling(delimiter: string, decimalMark: string): Spelling {
  const text = (value: string): string =>
    value.includes(delimiter) || /["\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value;
  return { text, missing: '', decimalMark, quotesNumber: () => decimalMark === delimiter };
}

function csvParts(columns: string[], message: Record<string, SimulatedValue>, delimiter: string): MessagePart[] {
  const stray = Object.keys(message).find((key) => !columns.map(headerKey).includes(headerKey(key)));
  if (stray !== undefined) {
    throw new FleetlakeError(
      'pipeline',
      `simulate.message.${stray} is not a column of the CSV message. Use one of: ${columns.join(', ')}.`,
    );
  }
  const values = new Map(Object.entries(message).map(([key, value]) => [headerKey(key), value]));
  return columns.flatMap((column) => [delimiter, values.get(headerKey(column)) ?? '']).slice(1);
}
