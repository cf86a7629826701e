import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { planEvolution } from '../lake/evolve.js';
import type { Lake } from '../lake/lake.js';
import { checkTtls } from '../live/cassandra/ttl.js';
import type { Pipeline } from '../pipeline/model.js';

/** Ends a standby's run before it takes the lake, so that it is put together again for `pipeline`. */
export class PipelineChanged extends Error {
  constructor(readonly pipeline: Pipeline) {
    super('The pipeline has changed.');
  }
}

/** A file that cannot be used leaves the standby with what it has, since otherwise no job would run at all. */
export async function checkUnchanged(
  pipeline: Pipeline,
  reread: () => Promise<Pipeline>,
  lake: Lake,
  log: Log,
): Promise<void> {
  let next: Pipeline;
  try {
    next = await reread();
    if (next.text === pipeline.text) return;
    checkTtls(next);
    await planEvolution(lake, next);
  } catch (error) {
    const news =
      'This job takes over with the pipeline as it was at its start, because it cannot be used as it is now:';
    return log.warn({}, `${news} ${messageOf(error)}`);
  }
  log.info({}, 'The pipeline has changed while this job stood by. It takes over with the new one.');
  throw new PipelineChanged(next);
}
