import type { Pipeline, SourceSettings } from '../../pipeline/model.js';
import type { Layout } from '../../pipeline/types.js';
import type { TopicSample } from '../format.js';
import { isMost, textsAmong } from '../text/messages.js';
import { looseCellsOf } from './cells.js';

const DELIMITERS = ['\t', ';', '|', ','];

/** The cells of a message on a CSV topic, in order. */
export function csvColumns({ source, fields }: Pipeline): string[] {
  return source.columns ?? fields.flatMap((field) => field.from ?? []);
}

export function sniffCsv(values: Buffer[], settings: Partial<SourceSettings>): TopicSample | undefined {
  const texts = textsAmong(values);
  const nested = texts.filter((text) => /^[[<]/.test(text));
  if (!isMost(texts, values) || isMost(nested, values)) return undefined;
  return { layout: csvLayout(texts, settings), events: values, lacksHeader: true };
}

/** The first delimiter that gives most lines the same number of cells. Commas come last, since numbers have them too. */
function csvLayout(lines: string[], settings: Partial<SourceSettings>): Layout {
  const splits = DELIMITERS.map((delimiter) => {
    const widths = lines.map((line) => looseCellsOf(line, delimiter).length).sort((a, b) => a - b);
    const width = widths[widths.length >> 1]!;
    return { delimiter, width, isUsual: widths.filter((other) => other === width).length * 2 > widths.length };
  });
  const { delimiter, width } = splits.find(({ width, isUsual }) => width > 1 && isUsual) ?? splits.at(-1)!;
  const hasCommas = delimiter !== ',' && lines.some((line) => /\d,(\d\d?|\d{4,})(?!\d)/.test(line));
  const columns = Array.from({ length: width }, (_, index) => `column${index + 1}`);
  return { format: 'csv', columns, delimiter, decimal: settings.decimal ?? (hasCommas ? ',' : '.') };
}
