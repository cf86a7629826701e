import { FleetlakeError } from '../../base/errors.js';
import { headerKey } from '../../pipeline/types.js';
import type { FileHints, Records, TextFile } from '../file.js';
import { looseCellsOf, withoutTrailingEmpty } from './cells.js';
import { findTable, type TableHints } from './header.js';
import { csvSplitter } from './split.js';
import { surveyCsv } from './survey.js';

/** Fails, with what it looked for, on text that is no table. */
export function openCsv(text: TextFile, hints: FileHints): Records | 'wait' {
  const { input, canWait } = text;
  const lines = text.isCut && (canWait || text.lines.length > 1) ? text.lines.slice(0, -1) : text.lines;
  let found;
  try {
    found = findTable(input.name, lines, tableHints(hints));
  } catch (error) {
    if (canWait && error instanceof FleetlakeError) return 'wait';
    throw error;
  }
  const { table, warning } = found;
  if (canWait && lines.length < table.firstLine) return 'wait';
  const named = withoutTrailingEmpty(table.columns);
  const pieces: Records['pieces'] = (pass) => text.pieces(pass, csvSplitter(input.name, table));
  return {
    pieces,
    survey: () => surveyCsv({ input, pieces, table }, hints),
    header: table.hasHeader ? named.map(headerKey) : [],
    lacksHeader: !table.hasHeader,
    judgeEnd: (record) =>
      looseCellsOf(record.toString(), table.delimiter).length < named.length ? 'cut' : 'looks whole',
    warnings: warning ? [warning] : [],
  };
}

function tableHints({ source, fields }: FileHints): TableHints {
  const wanted = fields?.flatMap(({ from }) => from ?? []);
  const columns = source.columns ?? (source.format === 'csv' ? wanted : undefined);
  return { delimiter: source.delimiter, wanted, columns };
}
