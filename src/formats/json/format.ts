import type { Pipeline } from '../../pipeline/model.js';
import { BODY_NAME, bodyAsUtf8, cut, headOf } from '../body.js';
import { csvAsJson } from '../csv/body.js';
import type { FileFormat, LayoutOf, MessageFormat, TopicFormat } from '../format.js';
import { isMost, textsAmong } from '../text/messages.js';
import { jsonArrangement } from './arrangement.js';
import { jsonSampleColumns } from './columns.js';
import { jsonExtraction } from './extraction.js';
import { jsonKeys } from './keys.js';
import { openJson } from './file.js';
import { jsonReader } from './scan.js';
import { jsonLinesSplitter, jsonValuesSplitter } from './split.js';
import { jsonWriting } from './write.js';

export const json: FileFormat & TopicFormat & MessageFormat<LayoutOf<'json'>> = {
  title: 'JSON',
  proposedTopic: 'json',
  openText: openJson,

  messagesTitle: 'JSON objects',
  layoutOf: ({ source }) => ({ format: 'json', dateOrder: source.dateOrder }),
  splitBody,
  takesJson: true,
  sniff(values) {
    const objects = textsAmong(values).filter((text) => text.startsWith('{'));
    return isMost(objects, values) ? { layout: { format: 'json' }, events: values, lacksHeader: false } : undefined;
  },
  writing: jsonWriting,

  extraction: jsonExtraction,
  keysOf: jsonKeys,
  reader: jsonReader,
  revised: (stored, { dateOrder = stored.dateOrder }) => ({ ...stored, dateOrder }),
  settings: () => ({}),
  columnsOf: (records, _layout, limit) => jsonSampleColumns(records, limit),
};

/** A JSON topic takes CSV too, whose rows become objects. */
function splitBody(posted: Buffer, pipeline: Pipeline): Buffer[] {
  const body = bodyAsUtf8(posted);
  const arrangement = jsonArrangement(headOf(body));
  const rows = arrangement ? undefined : csvAsJson(body, pipeline);
  return rows ?? cut(body, arrangement === 'values' ? jsonValuesSplitter(BODY_NAME) : jsonLinesSplitter());
}
