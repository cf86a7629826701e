import { FleetlakeError } from '../src/base/errors.js';
import { silentLog } from '../src/base/log.js';
import { printableLine } from '../src/base/printable.js';
import { openLake } from '../src/lake/lake.js';
import { chooseLake } from '../src/lake/location.js';
import { withSystems } from '../src/run/systems.js';
import { complaint, verdictLines } from '../src/verify/report.js';
import { verifyLake } from '../src/verify/verify.js';

export async function run(options: { lake?: string; cassandra?: string[] }): Promise<void> {
  const lake = await openLake(chooseLake(options.lake));
  const verdict = await withSystems(lake.pipeline, options, silentLog, ({ cassandra }) => verifyLake(lake, cassandra));
  for (const line of verdictLines(verdict)) console.log(printableLine(line));
  const message = complaint(verdict);
  if (message) throw new FleetlakeError('lake', message);
  console.log(`No differences.${options.cassandra ? '' : ' Give --cassandra to compare the live tables too.'}`);
}
