import { firstBytes, type ByteInput, type FileHints, type Records } from './file.js';
import type { FormatName } from './format.js';
import { NotData } from './problems.js';
import { checkIsNotRefused, checkIsText } from './refusals.js';
import { FORMAT_NAMES, FORMATS } from './table.js';
import { asUtf8, markedEncoding, UTF8 } from './text/encoding.js';
import { openTextFile } from './text/open.js';

export interface KnownRecords extends Records {
  format: FormatName;
  /** Of a text file. */
  encoding?: string;
}

const TITLES = FORMAT_NAMES.map((name) => FORMATS[name].title).reverse();
const ADVICE = `fleetlake reads ${TITLES.slice(0, -1).join(', ')} and ${TITLES.at(-1)}, plain or gzipped`;

/** Opens `input` in the format that its content shows. `head` is its first bytes. */
export async function openByContent(
  input: ByteInput,
  head: Buffer,
  hints: FileHints,
  signal: AbortSignal,
): Promise<KnownRecords> {
  const start = head.toString('latin1', 0, 512);
  for (const format of FORMAT_NAMES) {
    const { binary } = FORMATS[format];
    if (binary?.recognises(start)) return { format, ...(await binary.open(input, hints, signal)) };
  }
  checkIsNotRefused(input.name, start);
  for (; ; await input.gather()) {
    const records = await openText(input, head, hints);
    if (records !== 'wait') return records;
  }
}

async function openText(input: ByteInput, head: Buffer, hints: FileHints): Promise<KnownRecords | 'wait'> {
  const marked = markedEncoding(head);
  const start = await firstBytes(asUtf8(input.read('arrived'), marked ?? UTF8), head.length);
  checkIsText(input.name, start.toString(), ADVICE);
  const { text, encoding } = await openTextFile(input, marked, hints.source.encoding);
  for (const format of FORMAT_NAMES) {
    const records = FORMATS[format].openText?.(text, hints);
    if (records === 'wait') return records;
    if (!records) continue;
    const warnings = [encoding.warning ?? [], records.warnings ?? []].flat();
    return { ...records, format, encoding: encoding.name, warnings };
  }
  throw new NotData(`${input.name} is of no known format. ${ADVICE}.`);
}
