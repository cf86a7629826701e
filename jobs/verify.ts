import { FleetlakeError } from '../src/base/errors.js';
import { silentLog } from '../src/base/log.js';
import { printableLine } from '../src/base/printable.js';
import { openLake } from '../src/lake/lake.js';
import { chooseLake } from '../src/lake/location.js';
import { withSystems } from '../src/run/systems.js';
import { complaint, conclusion, findingLines } from '../src/verify/report.js';
import { verifyLake } from '../src/verify/verify.js';

export async function run(options: { lake?: string; cassandra?: string[]; kafka?: string[] }): Promise<void> {
  const lake = await openLake(chooseLake(options.lake));
  const verification = await withSystems(lake.pipeline, { cassandra: options.cassandra }, silentLog, ({ cassandra }) =>
    verifyLake(lake, { cassandra, kafka: options.kafka }),
  );
  for (const line of findingLines(verification)) console.log(printableLine(line));
  const message = complaint(verification);
  if (message) throw new FleetlakeError('lake', message);
  console.log(conclusion(verification, options.cassandra !== undefined));
}
