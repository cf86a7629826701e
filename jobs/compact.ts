import { FleetlakeError } from '../src/base/errors.js';
import { silentLog, type Log } from '../src/base/log.js';
import { printableLine } from '../src/base/printable.js';
import { chooseLake } from '../src/lake/location.js';
import { compactLake } from '../src/lake/maintenance/compact-lake.js';
import { durationSchema } from '../src/pipeline/duration.js';
import { compactionLines } from '../src/terminal/lake-report.js';

interface CompactOptions {
  lake?: string;
  dryRun?: boolean;
  snapshotAge?: string;
  orphanAge?: string;
  giveUp?: string[];
  format?: 'text' | 'json';
}

function ageMs(flag: string, text: string | undefined): number | undefined {
  const { data, error } = durationSchema.optional().safeParse(text);
  if (error) throw new FleetlakeError('usage', `${flag} ${text}: ${error.issues[0]?.message}.`);
  return data;
}

export async function run({
  lake,
  dryRun = false,
  snapshotAge,
  orphanAge,
  giveUp,
  format,
}: CompactOptions): Promise<void> {
  const log: Log = format === 'json' ? silentLog : { ...silentLog, info: (_, message) => console.log(message) };
  const ages = { snapshotAgeMs: ageMs('--snapshot-age', snapshotAge), orphanAgeMs: ageMs('--orphan-age', orphanAge) };
  const report = await compactLake(chooseLake(lake), { log, dryRun, giveUp, ...ages });
  if (format === 'json') console.log(JSON.stringify({ dryRun, ...report }));
  else {
    console.log(compactionLines(report.tables).join('\n'));
    for (const warning of report.warnings ?? []) console.log(printableLine(`Warning: ${warning}`));
    if (dryRun) console.log('A dry run: nothing was changed, and the figures after each arrow are estimates.');
  }
  if (report.failures.length > 0) throw new FleetlakeError('lake', report.failures.join('\n'));
}
