/** The process that `scheduleCompaction` starts. It compacts once; its arguments are the lake and any catalog. */
import process from 'node:process';
import { messageOf } from '../base/errors.js';
import { silentLog } from '../base/log.js';
import { useCatalog } from '../lake/catalog/choice.js';
import { compactLake, type CompactionReport } from '../lake/maintenance/compact-lake.js';

// The channel closes however the job ends. An ordinary exit would wait for DuckDB, and a kill loses nothing.
const die = (): void => void process.kill(process.pid, 'SIGKILL');
process.on('disconnect', die);
if (!process.connected) die();

async function compact(lake = '', catalog?: string): Promise<CompactionReport> {
  if (catalog) await useCatalog(lake, catalog);
  return compactLake(lake, { log: silentLog });
}

const report = await compact(...process.argv.slice(2)).catch((error: unknown): CompactionReport => ({
  tables: [],
  failures: [messageOf(error)],
}));
process.send?.(report, () => process.exit());
