import { isAscii, isUtf8 } from 'node:buffer';
import { FleetlakeError } from '../../base/errors.js';
import type { ByteInput } from '../file.js';
import { excerpt } from '../problems.js';
import { guessCodePage, iconv } from './code-page.js';
import { FREE_AT, sharedKernel } from './kernel.js';

export const UTF8 = 'utf-8';

export interface Encoding {
  name: string;
  warning?: string;
}

const MARKS = {
  'utf-32le': 'fffe0000',
  'utf-32be': '0000feff',
  'utf-16le': 'fffe',
  'utf-16be': 'feff',
  [UTF8]: 'efbbbf',
};

/** So many good characters with no bad one settle that a file is UTF-8. */
const PROOF_CHARACTERS = 100_000;
const SAMPLE_LINES = 200;
const SAMPLE_LINE_BYTES = 4096;

/** The encoding that the first bytes show, by a byte-order mark or by the zeros that pad ASCII in UTF-16. */
export function markedEncoding(head: Buffer): string | undefined {
  const start = head.toString('hex', 0, 4);
  const marked = Object.entries(MARKS).find(([, mark]) => start.startsWith(mark));
  if (marked) return marked[0];
  if (!head.includes(0)) return undefined;
  const pairs = Math.min(head.length >> 1, 2048);
  let little = 0;
  let big = 0;
  for (let at = 0; at < pairs * 2; at += 2) {
    if (head[at] !== 0 && head[at + 1] === 0) little++;
    if (head[at] === 0 && head[at + 1] !== 0) big++;
  }
  if (Math.max(little, big) <= pairs / 3 || Math.min(little, big) > pairs / 10) return undefined;
  return little > big ? 'utf-16le' : 'utf-16be';
}

export function checkEncoding(setting: string | undefined): void {
  const isKnown = (name: string): boolean => iconv().encodingExists(name);
  if (setting !== undefined && !isKnown(setting)) {
    const message = `source.encoding: ${setting} is not a known encoding. Use a name such as windows-1252 or shift_jis.`;
    throw new FleetlakeError('pipeline', message);
  }
}

/** Tells UTF-8 from a code page. `chunks` are all the bytes of `input`, since the first accent can be anywhere. */
export async function detectEncoding(
  input: ByteInput,
  chunks: AsyncIterable<Buffer>,
  setting?: string,
): Promise<Encoding> {
  let good = 0;
  let bad = 0;
  let carry = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (carry.length === 0 && isAscii(chunk)) continue;
    if (bad === 0 && good > PROOF_CHARACTERS) continue;
    const bytes = carry.length === 0 ? chunk : Buffer.concat([carry, chunk]);
    const whole = bytes.subarray(0, wholeCharacters(bytes));
    carry = Buffer.from(bytes.subarray(whole.length));
    if (isUtf8(whole)) {
      good += sharedKernel().routines.countWide(FREE_AT, sharedKernel().place(whole));
      continue;
    }
    const text = whole.toString();
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === 0xfffd) bad++;
      else if (code > 0x7f) good++;
    }
  }
  if (bad === 0 || good > bad) return { name: UTF8 };
  if (setting !== undefined) return { name: /^utf-?8$/i.test(setting) ? UTF8 : setting };

  const lines = await invalidLines(input);
  const [first] = lines;
  if (!first) return { name: UTF8 };
  const where = `${input.name}, line ${first.line}`;
  const advice = 'set source.encoding in the pipeline file, for example to windows-1252, windows-1250 or shift_jis.';
  const guess = good > 0 && lines.length === 1 ? undefined : guessCodePage(lines.map(({ bytes }) => bytes));
  if (guess) {
    const reading = excerpt(foreignWords(iconv().decode(first.bytes, guess)));
    return {
      name: guess,
      warning: `${where} is not UTF-8. Assumed ${guess}, which gives ${reading}. If wrong, ${advice}`,
    };
  }
  const problem = `${where}: ${excerpt(foreignWords(first.bytes.toString()))} is not UTF-8`;
  if (lines.length === 1 || good >= lines.length * 4) {
    return { name: UTF8, warning: `${problem}, so it is taken for damaged. If the file is in a code page, ${advice}` };
  }
  throw new FleetlakeError('input', `${problem}, and its code page is unclear. Save the file as UTF-8, or ${advice}`);
}

/** Transcodes `chunks`. Bytes that a code page does not have come out as invalid UTF-8, so their record is rejected. */
export function asUtf8(chunks: AsyncIterable<Buffer>, encoding: string): AsyncIterable<Buffer> {
  return encoding === UTF8 ? chunks : transcoded(chunks, encoding);
}

async function* transcoded(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer> {
  const decoder = iconv().getDecoder(encoding);
  const encode = (text: string): Buffer => {
    const bytes = Buffer.from(text);
    if (/^utf/i.test(encoding) || !text.includes('\ufffd')) return bytes;
    for (let at = bytes.indexOf('\ufffd'); at >= 0; at = bytes.indexOf('\ufffd', at)) bytes[at] = 0xff;
    return bytes;
  };
  let carry = '';
  for await (const chunk of chunks) {
    const text = carry + decoder.write(chunk);
    carry = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
    yield encode(text.slice(0, text.length - carry.length));
  }
  yield encode(carry + (decoder.end() ?? ''));
}

/** The length of `bytes` less a UTF-8 sequence that its end cuts. */
function wholeCharacters(bytes: Buffer): number {
  for (let back = 1; back <= 3; back++) {
    const byte = bytes[bytes.length - back] ?? 0;
    if (byte < 0x80) break;
    if (byte >= 0xc0) return back < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

/** The first lines that are not UTF-8. A very long line is taken in parts. */
async function invalidLines(input: ByteInput): Promise<{ line: number; bytes: Buffer }[]> {
  const found: { line: number; bytes: Buffer }[] = [];
  let line = 1;
  let rest = Buffer.alloc(0);
  const check = (bytes: Buffer): void => {
    if (found.length < SAMPLE_LINES && !isUtf8(bytes)) found.push({ line, bytes: Buffer.from(bytes) });
  };
  for await (const chunk of input.read('arrived')) {
    const bytes = Buffer.concat([rest, chunk]);
    const ending = bytes.includes(0x0a) ? 0x0a : 0x0d;
    let start = 0;
    for (let at = 0; at < bytes.length; at++) {
      if (bytes[at] !== ending && (at - start < SAMPLE_LINE_BYTES || (bytes[at] ?? 0) > 0x2f)) continue;
      check(bytes.subarray(start, at));
      if (bytes[at] === ending) line++;
      start = at + 1;
    }
    rest = bytes.subarray(Math.max(start, bytes.length - 2 * SAMPLE_LINE_BYTES));
    if (found.length === SAMPLE_LINES) break;
  }
  check(rest);
  return found;
}

function foreignWords(text: string): string {
  return text
    .split(/[\s,;|":{}[\]]+/)
    .filter((word) => /[^\0-\x7f]/.test(word))
    .join(' ');
}
