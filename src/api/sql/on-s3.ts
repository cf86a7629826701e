import { sep } from 'node:path';
import { FleetlakeError } from '../../base/errors.js';
import { EMPTY_PLAN } from '../../query/plan.js';
import { S3Names } from '../../query/s3-names.js';
import { Problem } from '../problem.js';
import type { SqlPool } from './pool.js';
import type { Outcome, Task } from './protocol.js';

/** A query's process has no credentials. It plans the query, we fetch the files, and it may then read only those. */
export async function runOnS3(pool: SqlPool, task: Task, signal: AbortSignal): Promise<Outcome> {
  const names = new S3Names(task.definitions);
  const planned = await pool.run({ ...task, definitions: names.definitions, folders: [], format: 'plan' }, signal);
  // A query with a mistake is run all the same, for an error that points into its own text.
  const plan = 'body' in planned ? Buffer.from(planned.body).toString() : EMPTY_PLAN;
  const { folder, filling, release } = await names.fetch(plan, signal).catch((error: unknown) => {
    throw error instanceof FleetlakeError ? new Problem(error.code === 'sql' ? 400 : 503, error.message) : error;
  });
  const definitions = [...names.definitions, ...filling];
  return pool.run({ ...task, definitions, folders: [folder + sep] }, signal).finally(release);
}
