import type { LayoutOf } from '../format.js';
import type { Kernel, SlotReader } from '../scan/kernel.js';
import { cellIndex } from './extraction.js';

/** One byte, which is neither a quote, a line ending nor a part of a number or a word. */
// eslint-disable-next-line no-control-regex
const PLAIN_DELIMITER = /^[\x01-\x09\x1c-\x21#-*,/:-@[-`{-~]$/;

export function csvReader(kernel: Kernel, _froms: string[], layout: LayoutOf<'csv'>): SlotReader | undefined {
  const { columns, delimiter, decimal } = layout;
  if (!PLAIN_DELIMITER.test(delimiter)) return undefined;
  kernel.useCsv(delimiter.charCodeAt(0), columns.findLastIndex((header) => header !== '') + 1, columns.length);
  return {
    slotCount: columns.length,
    slotOf(from) {
      const index = cellIndex(from, layout);
      return index < 0 ? undefined : index;
    },
    decimalMark: decimal === ',' ? ',' : '.',
  };
}
