import { firstBytes, type ByteInput, type FileHints } from '../../formats/file.js';
import { openByContent, type KnownRecords } from '../../formats/open-file.js';
import { gunzipped, isGzip, openFile } from './input.js';
import type { InputPath } from './paths.js';
import { openPipe } from './pipe.js';

/** An open file of a known format. */
export interface RecordFile extends KnownRecords {
  input: ByteInput;
  close: () => Promise<void>;
}

const MAGIC_BYTES = 8;

export async function openRecords(path: InputPath, hints: FileHints, signal: AbortSignal): Promise<RecordFile> {
  const raw = await (path.sizeBytes === undefined ? openPipe : openFile)(path.path, signal);
  try {
    let input = raw;
    let head = await headOf(input);
    if (isGzip(head)) head = await headOf((input = gunzipped(raw)));
    const records = await openByContent(input, head, hints, signal);
    return { ...records, input, close: () => raw.close().finally(records.close) };
  } catch (error) {
    await raw.close();
    throw error;
  }
}

async function headOf(input: ByteInput): Promise<Buffer> {
  for (; ; await input.gather()) {
    const head = await firstBytes(input.read('arrived'), 4096);
    if (head.length >= MAGIC_BYTES || input.isWhole()) return head;
  }
}
