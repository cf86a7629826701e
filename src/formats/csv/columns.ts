import { headerKey } from '../../pipeline/types.js';
import type { LayoutOf, SampleColumns } from '../format.js';
import { looseCellsOf, withoutTrailingEmpty } from './cells.js';

export function csvSampleColumns(records: string[], { columns: headers, delimiter }: LayoutOf<'csv'>): SampleColumns {
  const keys = headers.map(headerKey);
  const width = keys.findLastIndex((key) => key !== '') + 1;
  const rows = records
    .map((record) => looseCellsOf(record, delimiter))
    .filter((cells) => cells.length >= width && withoutTrailingEmpty(cells).length <= headers.length);
  const notes = new Set<string>();
  const columns = headers.flatMap((from, index) => {
    const [key, values] = [headerKey(from), rows.map((cells) => cells[index] || undefined)];
    if (key !== '' && keys.indexOf(key) === keys.lastIndexOf(key)) return { from, labels: [from], values };
    if (key !== '') notes.add(`Several columns are named "${key}", so none of them is read. Rename them in the file.`);
    else if (values.some(Boolean)) notes.add(`Column ${index + 1} has no header, so it is not read.`);
    return [];
  });
  return { columns, notes: [...notes] };
}
