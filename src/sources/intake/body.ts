import { Refusal } from '../../formats/problems.js';
import { topicFormat } from '../../formats/table.js';
import type { Pipeline } from '../../pipeline/model.js';

/** The messages for the pipeline's topic in a posted body. Malformed events are among them, for the job to reject. */
export function splitBody(posted: Buffer, pipeline: Pipeline): Buffer[] {
  if (posted.length === 0) throw new Refusal('unreadable', 'The body is empty. Send one event or many.');
  return topicFormat(pipeline).splitBody(posted, pipeline);
}
