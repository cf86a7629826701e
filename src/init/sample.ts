import { isUtf8 } from 'node:buffer';
import { FleetlakeError } from '../errors.js';
import type { SourceSettings } from '../pipeline/model.js';
import type { Layout } from '../pipeline/types.js';
import { looseCellsOf } from '../sources/files/cells.js';
import { sniffFile } from '../sources/files/sniff.js';
import { feedEntities } from '../formats/gtfs-rt/feed.js';
import { MessageBuffer, type Messages } from '../formats/messages.js';

const FILE_RECORDS = 50_000;
const TOPIC_MESSAGES = 2000;
const DELIMITERS = ['\t', ';', '|', ','];

export type Settings = Pick<SourceSettings, 'dateOrder' | 'decimal'>;

/** The first records of a file or a topic. */
export interface Sample {
  /** The path or the topic. */
  origin: string;
  isTopic: boolean;
  /** Of the messages that the pipeline's topic should hold. */
  format: SourceSettings['format'];
  layout: Layout;
  lacksHeader: boolean;
  /** Nothing settles whether 1,234 is a fraction. */
  isDecimalInDoubt: boolean;
  messages: Messages;
  warnings: string[];
}

export async function fileSample(path: string, settings: Settings): Promise<Sample> {
  const { format, layout, lacksHeader, messages, warnings, doubts } = await sniffFile(path, FILE_RECORDS, settings);
  return {
    ...{ origin: path, isTopic: false, layout, lacksHeader, messages, warnings },
    format: format === 'gtfs-rt' ? format : 'json',
    isDecimalInDoubt: doubts.some((doubt) => doubt.includes('source.decimal')),
  };
}

export async function topicSample(topic: string, brokers: string[], settings: Settings): Promise<Sample> {
  const { sampleTopic } = await import('../sources/kafka/sample.js');
  const values = (await sampleTopic({ brokers, topic, count: TOPIC_MESSAGES })).filter(({ length }) => length > 0);
  if (values.length === 0)
    throw new FleetlakeError('input', `The topic ${topic} is empty. Send it some messages first.`);

  const sampleOf = (format: Sample['format'], layout: Layout, records: (Buffer | string)[]): Sample => {
    const buffer = new MessageBuffer();
    records.forEach((record, index) => buffer.add(0, index, Date.now(), record));
    const isCsv = layout.format === 'csv';
    const messages = buffer.take();
    return {
      origin: topic,
      isTopic: true,
      format,
      layout,
      lacksHeader: isCsv,
      isDecimalInDoubt: false,
      messages,
      warnings: [],
    };
  };
  const isMost = (found: unknown[]): boolean => found.length * 2 >= values.length;

  const entities = entitiesOf(values);
  if (entities.length > 0) return sampleOf('gtfs-rt', { format: 'json' }, entities);
  const texts = values.filter((value) => isUtf8(value) && !value.includes(0)).map((value) => value.toString().trim());
  if (isMost(texts.filter((text) => text.startsWith('{')))) return sampleOf('json', { format: 'json' }, values);
  if (isMost(texts) && !isMost(texts.filter((text) => /^[[<]/.test(text)))) {
    return sampleOf('csv', csvLayout(texts, settings), values);
  }
  const message = `The messages of ${topic} are not JSON objects, CSV lines or GTFS-Realtime feeds with vehicles.`;
  throw new FleetlakeError('input', `${message} Convert them to one of these, with one event in each message.`);
}

function entitiesOf(feeds: Buffer[]): string[] {
  const entities: string[] = [];
  for (const feed of feeds) {
    try {
      if (entities.length < FILE_RECORDS) entities.push(...feedEntities(feed));
    } catch (error) {
      if (!(error instanceof FleetlakeError)) throw error;
    }
  }
  return entities;
}

/** The first delimiter that gives most lines the same number of cells. Commas come last, since numbers have them too. */
function csvLayout(lines: string[], settings: Settings): Layout {
  const splits = DELIMITERS.map((delimiter) => {
    const widths = lines.map((line) => looseCellsOf(line, delimiter).length).sort((a, b) => a - b);
    const width = widths[widths.length >> 1]!;
    return { delimiter, width, isUsual: widths.filter((other) => other === width).length * 2 > widths.length };
  });
  const { delimiter, width } = splits.find(({ width, isUsual }) => width > 1 && isUsual) ?? splits.at(-1)!;
  const hasCommas = delimiter !== ',' && lines.some((line) => /\d,(\d\d?|\d{4,})(?!\d)/.test(line));
  const columns = Array.from({ length: width }, (_, index) => `column${index + 1}`);
  return { format: 'csv', columns, delimiter, decimal: settings.decimal ?? (hasCommas ? ',' : '.') };
}
