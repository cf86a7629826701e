import { FleetlakeError } from '../base/errors.js';
import { MessageBuffer, type Messages } from '../formats/messages.js';
import { FORMATS, TOPIC_FORMAT_NAMES } from '../formats/table.js';
import type { SourceSettings } from '../pipeline/model.js';
import type { Layout } from '../pipeline/types.js';
import { sniffFile } from '../sources/files/sniff.js';

const FILE_RECORDS = 50_000;
const TOPIC_MESSAGES = 2000;

export type SampleSpelling = Pick<SourceSettings, 'dateOrder' | 'decimal'>;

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

export async function fileSample(path: string, settings: SampleSpelling): Promise<Sample> {
  const { format, layout, lacksHeader, messages, warnings, doubts } = await sniffFile(path, FILE_RECORDS, settings);
  return {
    ...{ origin: path, isTopic: false, layout, lacksHeader, messages, warnings },
    format: FORMATS[format].proposedTopic,
    isDecimalInDoubt: doubts.some((doubt) => doubt.includes('source.decimal')),
  };
}

export async function topicSample(topic: string, brokers: string[], settings: SampleSpelling): Promise<Sample> {
  const { sampleTopic } = await import('../sources/kafka/sample.js');
  const values = (await sampleTopic({ brokers, topic, count: TOPIC_MESSAGES })).filter(({ length }) => length > 0);
  if (values.length === 0)
    throw new FleetlakeError('input', `The topic ${topic} is empty. Send it some messages first.`);

  for (const format of TOPIC_FORMAT_NAMES) {
    const found = FORMATS[format].sniff(values, settings, FILE_RECORDS);
    if (!found) continue;
    const { layout, lacksHeader, events } = found;
    const buffer = new MessageBuffer();
    events.forEach((event, index) => buffer.add(0, index, Date.now(), event));
    const messages = buffer.take();
    return {
      origin: topic,
      isTopic: true,
      format,
      layout,
      lacksHeader,
      isDecimalInDoubt: false,
      messages,
      warnings: [],
    };
  }
  const [last, ...others] = TOPIC_FORMAT_NAMES.map((name) => FORMATS[name].messagesTitle);
  const message = `The messages of ${topic} are not ${others.join(', ')} or ${last}.`;
  throw new FleetlakeError('input', `${message} Convert them to one of these, with one event in each message.`);
}
