import type { Pipeline } from '../pipeline/model.js';
import type { Extraction } from '../pipeline/sql/extraction.js';
import type { Layout } from '../pipeline/types.js';
import { csv } from './csv/format.js';
import type { FileFormat, FormatName, LayoutOf, MessageFormat, TopicFormat, TopicFormatName } from './format.js';
import { gtfsRt } from './gtfs-rt/format.js';
import { json } from './json/format.js';
import { parquet } from './parquet/format.js';

/** A format that a pipeline or a layout can name fails to compile until its row has that part. */
type FormatRow<Name> = FileFormat &
  (Name extends TopicFormatName ? TopicFormat : unknown) &
  (Name extends Layout['format'] ? MessageFormat<LayoutOf<Name>> : unknown);

/** Content is tried against the rows in this order. CSV comes last, as nearly any text can pass for it. */
export const FORMATS: { [Name in FormatName]: FormatRow<Name> } = { 'gtfs-rt': gtfsRt, parquet, json, csv };

export const FORMAT_NAMES = Object.keys(FORMATS) as FormatName[];

export const TOPIC_FORMAT_NAMES = FORMAT_NAMES.filter((name): name is TopicFormatName => 'layoutOf' in FORMATS[name]);

export function topicFormat({ source }: Pipeline): TopicFormat {
  return FORMATS[source.format];
}

/** How to read the messages of the pipeline's topic, once they are expanded. */
export function topicLayout(pipeline: Pipeline): Layout {
  return topicFormat(pipeline).layoutOf(pipeline);
}

export function messageFormat({ format }: Layout): MessageFormat {
  return FORMATS[format];
}

export function extractionOf(layout: Layout, froms: string[]): Extraction {
  return messageFormat(layout).extraction(froms, layout);
}
