import { FleetlakeError, messageOf } from '../../errors.js';
import type { Field, SourceSettings } from '../../pipeline/model.js';
import { feedEntities } from '../../formats/gtfs-rt/feed.js';
import type { Table } from './cells.js';
import { asUtf8, detectEncoding, markedEncoding, UTF8 } from './encoding.js';
import { binaryFormat, checkIsText, isGzip, jsonLayout } from './format.js';
import { firstBytes, gunzipped, openFile, type Input, type Pass } from './input.js';
import { openParquet } from './parquet.js';
import type { InputPath } from './paths.js';
import { pieceOf, splitIntoPieces, type Piece, type Splitter } from './pieces.js';
import { openPipe } from './pipe.js';
import { csvSplitter } from './split-csv.js';
import { jsonLinesSplitter, jsonValuesSplitter } from './split-json.js';
import { findTable, type TableHints } from './table.js';

/** What a pipeline says about its files. A `Pipeline` is one; with no `fields`, every column counts. */
export interface FileHints {
  source: Partial<SourceSettings>;
  fields?: Field[];
}

/** A file of a known format, whose records can be read several times. */
export interface RecordFile {
  input: Input;
  format: 'csv' | 'json' | 'parquet' | 'gtfs-rt';
  encoding?: string;
  table?: Table;
  /** Offsets are lines, rather than the numbers of elements or rows. */
  isNumberedByLine?: boolean;
  /** False when the file is known to hold no date with slashes. */
  mayHaveSlashDate: boolean;
  warnings: string[];
  pieces: (pass: Pass) => AsyncIterable<Piece> | Iterable<Piece>;
  close: () => Promise<void>;
}

type Opened = Omit<RecordFile, 'input' | 'close'> & Partial<Pick<RecordFile, 'close'>>;

const [SLASH, ZERO, BACKSLASH] = [0x2f, 0x30, 0x5c];
const MAGIC_BYTES = 8;
const HEAD_BYTES = 256 * 1024;
const HEAD_LINES = 200;
/** A pipe that has made no sense after so many lines is not waited for. */
const PATIENCE_LINES = 20;
const MAX_FEED_BYTES = 64 * 1024 * 1024;

export async function openRecords(path: InputPath, hints: FileHints, signal: AbortSignal): Promise<RecordFile> {
  const raw = await (path.sizeBytes === undefined ? openPipe : openFile)(path.path, signal);
  try {
    let input = raw;
    let head = await headOf(input);
    if (isGzip(head)) head = await headOf((input = gunzipped(raw)));
    const format = binaryFormat(input.name, head);
    let opened: Opened | undefined;
    if (format === 'gtfs-rt') opened = await openFeed(input);
    if (format === 'parquet') {
      opened = { format, mayHaveSlashDate: false, warnings: [], ...(await openParquet(input, signal)) };
    }
    while (!(opened ??= await openText(input, head, hints))) await input.gather();
    const { close } = opened;
    return { ...opened, input, close: () => raw.close().finally(() => close?.()) };
  } catch (error) {
    await raw.close();
    throw error;
  }
}

async function headOf(input: Input): Promise<Buffer> {
  for (; ; await input.gather()) {
    const head = await firstBytes(input.read('arrived'), 4096);
    if (head.length >= MAGIC_BYTES || input.isWhole()) return head;
  }
}

async function openFeed(input: Input): Promise<Opened> {
  const bytes = await firstBytes(input.read('last'), MAX_FEED_BYTES);
  try {
    if (bytes.length === MAX_FEED_BYTES)
      throw new Error(`too large for a feed: ${MAX_FEED_BYTES / 2 ** 20} MiB or more`);
    const entities = feedEntities(bytes);
    const pieces = entities.length > 0 ? [pieceOf(entities, 1, 1)] : [];
    return { format: 'gtfs-rt', mayHaveSlashDate: false, warnings: [], pieces: () => pieces };
  } catch (cause) {
    throw new FleetlakeError('input', `${input.name} is ${messageOf(cause)}. Fetch it again.`, { cause });
  }
}

/** Undefined when too little of a pipe has arrived to tell. */
async function openText(input: Input, head: Buffer, hints: FileHints): Promise<Opened | undefined> {
  const { name } = input;
  const marked = markedEncoding(head);
  checkIsText(name, (await firstBytes(asUtf8(input.read('arrived'), marked ?? UTF8), head.length)).toString());

  let mayHaveSlashDate = marked !== undefined;
  async function* watched(): AsyncGenerator<Buffer> {
    for await (const chunk of input.read('arrived')) {
      mayHaveSlashDate ||= hasSlashInNumber(chunk);
      yield chunk;
    }
  }
  const encoding = marked ? { name: marked } : await detectEncoding(input, watched(), hints.source.encoding);

  const start = await firstBytes(asUtf8(input.read('arrived'), encoding.name), HEAD_BYTES);
  const text = start.toString().replace(/^\ufeff+/, '');
  const lines = text.split(/\r\n|\n|\r/, HEAD_LINES);
  const canWait = !input.isWhole() && start.length < HEAD_BYTES && lines.length < PATIENCE_LINES;
  const opened = (splitter: () => Splitter, found?: ReturnType<typeof findTable>): Opened => ({
    format: found ? 'csv' : 'json',
    encoding: encoding.name,
    table: found?.table,
    isNumberedByLine: found !== undefined || !text.trimStart().startsWith('['),
    mayHaveSlashDate,
    warnings: [encoding.warning, found?.warning].filter((warning) => warning !== undefined),
    async *pieces(pass) {
      const chunks = asUtf8(input.read(pass), encoding.name);
      const split = splitter();
      // Where a pipe has paused is not its end, so the record that it is in does not count yet.
      const isPaused = pass === 'arrived' && !input.isWhole();
      const splitArrived: Splitter = (data, final, emit) => split(data, final && !isPaused, emit);
      yield* splitIntoPieces(chunks, splitArrived, () => input.fraction());
    },
  });

  if (text.trim() === '') return canWait ? undefined : opened(jsonLinesSplitter);
  const json = jsonLayout(lines);
  if (json) return opened(json === 'lines' ? jsonLinesSplitter : () => jsonValuesSplitter(name));
  if ((!input.isWhole() || start.length === HEAD_BYTES) && (canWait || lines.length > 1)) lines.pop();
  try {
    const found = findTable(name, lines, tableHints(hints));
    return canWait && lines.length < found.table.firstLine
      ? undefined
      : opened(() => csvSplitter(name, found.table), found);
  } catch (error) {
    if (canWait && error instanceof FleetlakeError) return undefined;
    throw error;
  }
}

/** Between digits, with or without JSON's backslash. What lies beyond the chunk may be either. */
function hasSlashInNumber(chunk: Buffer): boolean {
  const mayBeDigit = (byte = ZERO): boolean => byte >= ZERO && byte <= ZERO + 9;
  for (let at = chunk.indexOf(SLASH); at >= 0; at = chunk.indexOf(SLASH, at + 1)) {
    if (mayBeDigit(chunk[at + 1]) && mayBeDigit(chunk[chunk[at - 1] === BACKSLASH ? at - 2 : at - 1])) return true;
  }
  return false;
}

function tableHints({ source, fields }: FileHints): TableHints {
  const wanted = fields?.flatMap(({ from }) => from ?? []);
  const columns = source.columns ?? (source.format === 'csv' ? wanted : undefined);
  return { delimiter: source.delimiter, wanted, columns };
}
