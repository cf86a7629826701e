import type { SampleColumns } from '../formats/format.js';
import { messageAt } from '../formats/messages.js';
import { FORMATS, messageFormat } from '../formats/table.js';
import type { Sample } from './sample.js';

const MAX_COLUMNS = 200;

export function columnsOf({ layout, messages, format }: Sample): SampleColumns {
  const records = Array.from({ length: messages.count }, (_, index) =>
    messageAt(messages, index)
      .toString()
      .replace(/^\ufeff/, ''),
  );
  const { columns, notes } = messageFormat(layout).columnsOf(records, layout, MAX_COLUMNS);
  if (columns.length > MAX_COLUMNS) notes.push(`Only the first ${MAX_COLUMNS} keys became fields. Add others by hand.`);
  const { conventions } = FORMATS[format];
  const wanted = columns.filter(({ labels }) => !conventions || labels[0] !== conventions.envelope);
  return { columns: wanted.slice(0, MAX_COLUMNS), notes };
}
