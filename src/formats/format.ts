import type { Pipeline, SourceSettings } from '../pipeline/model.js';
import type { SimulatedValue } from '../pipeline/simulation.js';
import type { Extraction } from '../pipeline/sql/extraction.js';
import type { Layout } from '../pipeline/types.js';
import type { Batch } from './batch.js';
import type { ByteInput, FileHints, Records, TextFile } from './file.js';
import type { Kernel, SlotReader } from './scan/kernel.js';

/** What a row of the table says. A format has up to three parts: for files, for topics, and for decoding. */

export type TopicFormatName = SourceSettings['format'];
export type FormatName = TopicFormatName | 'parquet';
export type LayoutOf<Name extends Layout['format']> = Extract<Layout, { format: Name }>;

/** How to read a file. A format has either `binary` or `openText`. */
export interface FileFormat {
  /** As messages name it. */
  title: string;
  /** What `init` proposes for the topic of a pipeline that it writes from such a file. */
  proposedTopic: TopicFormatName;
  binary?: {
    /** `start` is the file's first bytes as Latin-1. */
    recognises(start: string): boolean;
    open(input: ByteInput, hints: FileHints, signal: AbortSignal): Promise<Records>;
  };
  /** Undefined if the text is not of this format, and `wait` if too little of a pipe has arrived to tell. */
  openText?(text: TextFile, hints: FileHints): Records | 'wait' | undefined;
}

/** How to read and write the messages of a topic. */
export interface TopicFormat {
  /** As messages name them, such as "CSV lines". */
  messagesTitle: string;
  /** Of the topic's messages, or of the events that `expand` makes of them. */
  layoutOf(pipeline: Pipeline): Layout;
  /** Where a message holds many events: replaces each by its events, which share its offset. */
  expand?: (batch: Batch) => Batch;
  /** The messages in a posted body that is not empty. Malformed events are among them, for the job to reject. */
  splitBody(body: Buffer, pipeline: Pipeline): Buffer[];
  /** Whether a JSON object, as MQTT intake makes them, is a message of such a topic. */
  takesJson: boolean;
  /** How to read a topic that has these messages, if they are of this format. It need find no more than `limit` events. */
  sniff(values: Buffer[], settings: Partial<SourceSettings>, limit: number): TopicSample | undefined;
  /** Where a specification gives the keys their meaning. */
  conventions?: Conventions;
  writing: Writing;
}

export interface TopicSample {
  layout: Layout;
  events: (Buffer | string)[];
  /** Nothing names the cells, so the layout's names are made up. */
  lacksHeader: boolean;
}

export interface Conventions {
  /** The key of an event's time. */
  time: string;
  /** The key of what is alike in all events of a message. */
  envelope: string;
  /** The keys that are alike in an event that is sent again. */
  identity: string[];
  speedUnit: 'speed_kmh' | 'speed_mph' | 'speed_mps';
}

/** Fixed text, or a value. */
export type MessagePart = string | SimulatedValue;

/** How the simulator writes a device's report. */
export interface Writing {
  spelling(source: SourceSettings): Spelling;
  parts(report: Record<string, SimulatedValue>, pipeline: Pipeline): MessagePart[];
  /** Where one message holds the newest report of every device. */
  feed?: {
    everyMs: number;
    /** What a report has even if no field reads it. */
    required: Record<string, SimulatedValue>;
    time: SimulatedValue;
    /** Fails on a key that a feed has no place for. */
    checkKeys(keys: string[]): void;
    encode(reports: string[], timeMs: number): Buffer;
  };
}

/** How a message format spells values. */
export interface Spelling {
  text: (value: string) => string;
  missing: string;
  decimalMark: string;
  /** Whether a number is quoted: as the value says, or in CSV when its decimal mark is also the delimiter. */
  quotesNumber: (value: SimulatedValue) => SimulatedValue['quoted'];
}

/** How to decode a message of some layout. */
export interface MessageFormat<Own extends Layout = Layout> {
  extraction(froms: string[], layout: Own): Extraction;
  keysOf(messages: Buffer[], froms: string[], layout: Own): SampledKeys;
  /** Sets the scanner up to find `froms`. Nothing if only SQL can read this layout. */
  reader(kernel: Kernel, froms: string[], layout: Own): SlotReader | undefined;
  /** The layout that was found in a file, changed where the pipeline now says otherwise. */
  revised(stored: Own, source: SourceSettings): Own;
  /** What the layout settles of what a pipeline may say under `source`. */
  settings(layout: Own): Partial<Omit<LayoutOf<'csv'>, 'format' | 'dateOrder'>>;
  /** Every key of some records that a field could read. It may stop at one more than `limit`. */
  columnsOf(records: string[], layout: Own, limit: number): SampleColumns;
  /** A DuckDB relation of a file's values as text, to show in advice. */
  relationSql?(path: string): string;
}

/** The keys of some messages, and those of the fields' `from` that any of them has. */
export interface SampledKeys {
  keys: string[];
  found: string[];
}

/** A header or a path of a sample, with its text in each record. */
export interface SampleColumn {
  from: string;
  /** What it can be named after, outermost first. */
  labels: string[];
  values: (string | undefined)[];
}

export interface SampleColumns {
  columns: SampleColumn[];
  /** About what no field can read. */
  notes: string[];
}
