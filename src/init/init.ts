import { withDatabase } from '../base/duckdb.js';
import { FleetlakeError } from '../base/errors.js';
import { openWorkspace } from '../base/workspace.js';
import { decodeSample } from '../formats/decode-sample.js';
import { pipelineFromText } from '../pipeline/from-text.js';
import type { Pipeline } from '../pipeline/model.js';
import { REASON_KIND } from '../pipeline/sql/values.js';
import { draftPipeline } from './draft.js';
import { renderPipeline, type Heading } from './render.js';
import type { Sample, SampleSpelling } from './sample.js';

/** A pipeline for the sample, which has been parsed and has decoded it, and what the user should know about it. */
export async function proposePipeline(
  sample: Sample,
  options: Heading & SampleSpelling & { time?: string },
): Promise<{ pipeline: Pipeline; notes: string[] }> {
  const draft = await withDatabase('UTC', (db) => draftPipeline(db, sample, options));
  const pipeline = await pipelineFromText(renderPipeline(sample, draft, options), 'the new pipeline');
  const notes = [...draft.notes];
  if (draft.time && !draft.time.hasOffset && options.timezone === undefined) {
    notes.push(
      `The times in ${draft.time.column.from} have no offset, and are read as UTC. If they are local, set timezone.`,
    );
  }

  const { count } = sample.messages;
  const { rejected, reason } = await tryOut(pipeline, sample);
  const advice = reason?.includes('ahead of the clock') ? ' If its times are local, run again with --timezone.' : '';
  if (rejected === count) {
    throw new FleetlakeError(
      'input',
      `Every record of ${sample.origin} would be rejected, most for "${reason}".${advice}`,
    );
  }
  if (rejected > 0) notes.push(`${rejected} of the ${count} records will be rejected, most for "${reason}".${advice}`);
  return { pipeline, notes };
}

/** Decodes the sample as the job would. */
async function tryOut(pipeline: Pipeline, sample: Sample): Promise<{ rejected: number; reason?: string }> {
  const workspace = await openWorkspace(pipeline.timezone);
  try {
    const layout = { ...sample.layout, dateOrder: pipeline.source.dateOrder };
    const decoded = await decodeSample(workspace, pipeline, { layout, messages: sample.messages });
    const [commonest] = await workspace.db.all<{ rejected: number; reason: string }>(`
      SELECT (sum(count(*)) OVER ())::INTEGER AS rejected, min(_reason) AS reason
      FROM ${decoded} WHERE _reason IS NOT NULL
      GROUP BY regexp_extract(_reason, '${REASON_KIND}')
      ORDER BY count(*) DESC LIMIT 1`);
    return commonest ?? { rejected: 0 };
  } finally {
    await workspace.close();
  }
}
