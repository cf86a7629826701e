import { literal } from '../../base/quote.js';
import type { FileFormat, LayoutOf, MessageFormat, TopicFormat } from '../format.js';
import { splitCsvBody } from './body.js';
import { csvSampleColumns } from './columns.js';
import { cellIndexes, csvExtraction } from './extraction.js';
import { openCsv } from './file.js';
import { csvReader } from './scan.js';
import { csvColumns, sniffCsv } from './topic.js';
import { csvWriting } from './write.js';

/** Any delimited text, TSV included. */
export const csv: FileFormat & TopicFormat & MessageFormat<LayoutOf<'csv'>> = {
  title: 'CSV',
  proposedTopic: 'json',
  openText: openCsv,

  messagesTitle: 'CSV lines',
  layoutOf(pipeline) {
    const { dateOrder, delimiter = ',', decimal = '.' } = pipeline.source;
    return { format: 'csv', columns: csvColumns(pipeline), delimiter, decimal, dateOrder };
  },
  splitBody: splitCsvBody,
  takesJson: false,
  sniff: sniffCsv,
  writing: csvWriting,

  extraction: csvExtraction,
  keysOf: (_messages, froms, layout) => {
    const indexes = cellIndexes(froms, layout);
    return { keys: layout.columns, found: froms.filter((_, at) => indexes[at]! >= 0) };
  },
  reader: csvReader,
  revised(stored, { dateOrder = stored.dateOrder, decimal, delimiter = stored.delimiter }) {
    const isSplitAnew = delimiter !== stored.delimiter;
    const columns = isSplitAnew ? stored.columns.join(stored.delimiter).split(delimiter) : stored.columns;
    return { ...stored, columns, delimiter, dateOrder, decimal: decimal ?? stored.decimal };
  },
  settings: ({ columns, delimiter, decimal }) => ({ columns, delimiter, decimal }),
  columnsOf: csvSampleColumns,
  relationSql: (path) => `read_csv(${literal(path)}, all_varchar = true)`,
};
