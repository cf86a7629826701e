import { sep } from 'node:path';
import { FleetlakeError } from '../../base/errors.js';
import { EMPTY_PLAN } from '../../query/plan.js';
import type { PlannedNames } from '../../query/planned-names.js';
import { Problem } from '../problem.js';
import type { SqlPool } from './pool.js';
import type { Outcome, Task } from './protocol.js';

/**
 * Plans the query in one of the pool's processes, and then runs it over the files that it needs. Such a process has no
 * credentials, so we fetch the files that are on S3, and it may then read only those.
 */
export async function runPlanned(
  pool: SqlPool,
  names: PlannedNames,
  task: Task,
  signal: AbortSignal,
): Promise<Outcome> {
  const planned = await pool.run({ ...task, format: 'plan' }, signal);
  // A query with a mistake is run all the same, for an error that points into its own text.
  const plan = 'body' in planned ? Buffer.from(planned.body).toString() : EMPTY_PLAN;
  const { statements, folder, release } = await names.fill(plan, signal).catch((error: unknown) => {
    throw error instanceof FleetlakeError ? new Problem(error.code === 'sql' ? 400 : 503, error.message) : error;
  });
  const folders = folder ? [folder + sep] : task.folders;
  return pool.run({ ...task, definitions: [...task.definitions, ...statements], folders }, signal).finally(release);
}
