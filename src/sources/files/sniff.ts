import { FleetlakeError } from '../../base/errors.js';
import { silentLog } from '../../base/log.js';
import { messageAt, MessageBuffer, type Messages } from '../../formats/messages.js';
import { NotData } from '../../formats/problems.js';
import { checkEncoding } from '../../formats/text/encoding.js';
import type { SourceSettings } from '../../pipeline/model.js';
import type { Layout } from '../../pipeline/types.js';
import { listInputs } from './paths.js';
import { openRecords, type RecordFile } from './records.js';

export interface FileSample {
  /** The file that was read: of a folder, the first with records. */
  path: string;
  format: RecordFile['format'];
  /** Of a text file. */
  encoding?: string;
  layout: Layout;
  /** The file is a table with no header. Its columns are `source.columns`, or else column1, column2 and so on. */
  lacksHeader: boolean;
  messages: Messages;
  warnings: string[];
  /** Values that would stop a load if a field read them, each with the setting that settles it. */
  doubts: string[];
}

/** How to read a file, and its first `limit` records, with no pipeline. `source` holds any settings already known. */
export async function sniffFile(
  path: string,
  limit: number,
  source: Partial<SourceSettings> = {},
): Promise<FileSample> {
  checkEncoding(source.encoding);
  for (const input of await listInputs([path], silentLog)) {
    const file = await openRecords(input, { source }, new AbortController().signal).catch((error) => {
      if (!input.found || !(error instanceof NotData)) throw error;
    });
    if (!file) continue;
    try {
      const messages = await firstMessages(file, limit);
      if (messages.count === 0) continue;
      const { format, encoding, warnings = [], lacksHeader = false } = file;
      const verdict = (await file.survey()).verdict();
      return { path: input.path, format, encoding, lacksHeader, messages, warnings, ...verdict };
    } finally {
      await file.close();
    }
  }
  throw new FleetlakeError('input', `${path} has no records. Give a sample with at least one.`);
}

async function firstMessages(file: RecordFile, limit: number): Promise<Messages> {
  const buffer = new MessageBuffer();
  for await (const { messages } of file.pieces('arrived')) {
    for (let index = 0; index < messages.count && buffer.count < limit; index++) {
      const record = messageAt(messages, index);
      if (record.length > 0) buffer.add(0, messages.offsets[index] ?? 0, NaN, record);
    }
    if (buffer.count >= limit) break;
  }
  return buffer.take();
}
