import type { Field, SourceSettings } from '../pipeline/model.js';
import type { Layout } from '../pipeline/types.js';
import type { Batch } from './batch.js';
import type { Messages } from './messages.js';
import type { Piece, Splitter } from './pieces.js';

/** A file as a source hands it to a format, and as the format hands it back. */

/**
 * How much a pass reads. For a file they are all the same. For a pipe, `arrived` stops at what is there already, `all`
 * waits for the end, and `last` does so too but keeps nothing for another pass.
 */
export type Pass = 'arrived' | 'all' | 'last';

/** Bytes that can be read from their start several times. */
export interface ByteInput {
  readonly name: string;
  readonly isFile: boolean;
  /** Set when DuckDB would find these very bytes there, while the input is open. */
  readonly path?: string;
  /** A chunk's memory may be reused once the next one is asked for. */
  read(pass: Pass): AsyncIterable<Buffer>;
  /** Whether `arrived` is everything. */
  isWhole(): boolean;
  /** Waits until more has arrived, or the input is whole. */
  gather(): Promise<void>;
  /** How far the newest pass has come, from 0 to 1. */
  fraction(): number;
  /** Whether a writer added to the file after we opened it. */
  hasGrown(): boolean;
  close(): Promise<void>;
}

/** What a pipeline says about its files. A `Pipeline` is one; with no `fields`, every column counts. */
export interface FileHints {
  source: Partial<SourceSettings>;
  fields?: Field[];
  timezone?: string;
}

/** A file whose encoding is settled. */
export interface TextFile {
  input: ByteInput;
  /** Its first lines, with no byte-order mark. */
  lines: string[];
  /** The first that is not white space. Empty for a blank file. */
  firstCharacter: string;
  /** The last of `lines` may go on. */
  isCut: boolean;
  /** It is a pipe of which little has arrived. */
  canWait: boolean;
  /** False when the file is known to hold no date with slashes. */
  mayHaveSlashDate: boolean;
  pieces(pass: Pass, split: Splitter): AsyncIterable<Piece>;
}

/** The records of a file, which can be read several times. */
export interface Records {
  pieces: (pass: Pass) => AsyncIterable<Piece> | Iterable<Piece>;
  /** Reads all that has arrived. */
  survey: () => Promise<Survey>;
  /** The names that give the records their meaning. With the records they tell one file from another. */
  header?: string[];
  /** It is a table with no header. Its columns are `source.columns`, or else column1, column2 and so on. */
  lacksHeader?: boolean;
  /** Of a record that the file ends in, with no line ending. By default it is `whole`. */
  judgeEnd?: (record: Buffer) => Ending;
  /** Where DuckDB can read the pipeline's fields from the file itself. That needs the file open. */
  byColumn?: ColumnReading;
  warnings?: string[];
  close?: () => Promise<void>;
}

export interface ColumnReading {
  /** How many records make a batch. */
  batchRows: number;
  /** Of the records whose offsets are in `ranges`. */
  relations(ranges: OffsetRange[], layout: Layout): Pick<NonNullable<Batch['columns']>, 'scannedSql' | 'messagesSql'>;
}

export type OffsetRange = [first: number, last: number];

/** The decoder rejects a record that is `cut`. One that `looks whole` passes it, though a writer could add to it. */
export type Ending = 'cut' | 'looks whole' | 'whole';

/** What a file's values say about how it writes dates and numbers. */
export interface Survey {
  /** Takes in more records, for a pipe that goes on. */
  observe(messages: Messages): void;
  /** `doubts` names each value that the layout might misread, with the setting that settles it. */
  verdict(): { layout: Layout; doubts: string[] };
}

/** A copy of the first `limitBytes` of `chunks`. */
export async function firstBytes(chunks: AsyncIterable<Buffer>, limitBytes: number): Promise<Buffer> {
  const parts: Buffer[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    parts.push(Buffer.from(chunk.subarray(0, limitBytes - length)));
    length += chunk.length;
    if (length >= limitBytes) break;
  }
  return parts.length === 1 ? parts[0]! : Buffer.concat(parts);
}
