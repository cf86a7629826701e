import { fork, type ChildProcess } from 'node:child_process';
import { constants, setPriority } from 'node:os';
import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { packagePath } from '../base/package.js';
import { join, lakeAddress } from '../lake/address.js';
import { catalogOf } from '../lake/catalog/choice.js';
import { hasFolder } from '../lake/iceberg/storage.js';
import { eventsDir } from '../lake/lake.js';
import type { CompactionReport } from '../lake/maintenance/compact-lake.js';
import { lastCompactedMs } from '../lake/maintenance/stamp.js';

/** A run that is over by then never shares the machine with a compaction. */
const START_DELAY_MS = 5000;
const MIN_PAUSE_MS = 1000;
/** The longest that `setTimeout` can wait. */
const MAX_DELAY_MS = 2 ** 31 - 1;
const CHILD_HEAP_MIB = 384;

/** Time counts from the last compaction, not from the start, or a job that restarts often would never get one. */
async function firstDelayMs(lakeDir: string, everyMs: number): Promise<number> {
  const hasEvents = await hasFolder(join(eventsDir(lakeDir), 'data'));
  const lastMs = (await lastCompactedMs(lakeDir)) ?? (hasEvents ? -Infinity : Date.now());
  return Math.min(everyMs, Math.max(START_DELAY_MS, lastMs + everyMs - Date.now()));
}

function startChild(lakeDir: string): ChildProcess {
  const catalog = catalogOf(lakeAddress(lakeDir));
  const child = fork(packagePath('dist/src/run/compact-child.js'), catalog ? [lakeDir, catalog.url] : [lakeDir], {
    execArgv: [`--max-old-space-size=${CHILD_HEAP_MIB}`],
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  try {
    // At once, so that the threads that it starts inherit it.
    if (child.pid) setPriority(child.pid, constants.priority.PRIORITY_BELOW_NORMAL);
  } catch {
    // The job's own priority is lower still, or the system does not allow it.
  }
  return child;
}

/** Nothing if it was told to stop, as a terminal or systemd tells all of the job's processes at once. */
function outcomeOf(child: ChildProcess): Promise<CompactionReport | undefined> {
  return new Promise((resolve) => {
    let report: CompactionReport | undefined;
    child.on('message', (message) => (report = message as CompactionReport));
    child.on('error', (error) => resolve({ tables: [], failures: [messageOf(error)] }));
    child.on('close', (status, signal) => {
      const failures = [`Its process ended with ${signal ?? `status ${status}`}.`];
      resolve(signal === 'SIGINT' || signal === 'SIGTERM' ? undefined : (report ?? { tables: [], failures }));
    });
  });
}

function tell(log: Log, { tables, failures, warnings = [] }: CompactionReport): void {
  for (const warning of warnings) log.warn({}, warning);
  const events = tables.find(({ table }) => table === 'events');
  if (failures.length > 0) {
    log.warn(
      {},
      `Compaction failed, and will be tried again. To see why, run "fleetlake compact". ${failures.join(' ')}`,
    );
  } else if (events && events.after.files < events.before.files) {
    const [filesBefore, filesAfter] = [events.before.files, events.after.files];
    log.info({ filesBefore, filesAfter }, `Compacted the events from ${filesBefore} files to ${filesAfter}.`);
  }
}

/** Compacts the lake in a process of its own, `everyMs` after the last run ended, until `close`. */
export function scheduleCompaction({ lakeDir, everyMs, log }: { lakeDir: string; everyMs: number; log: Log }): {
  close(): Promise<void>;
} {
  let timer: NodeJS.Timeout | undefined;
  let child: ChildProcess | undefined;
  let running: Promise<void>;
  let isClosed = false;

  const compact = async (): Promise<void> => {
    let report: CompactionReport | undefined;
    try {
      report = await outcomeOf((child = startChild(lakeDir)));
    } catch (error) {
      report = { tables: [], failures: [messageOf(error)] };
    }
    if (isClosed) return;
    if (report) tell(log, report);
    wait(everyMs);
  };
  const wait = (delayMs: number): void => {
    const boundedMs = Math.min(Math.max(delayMs, MIN_PAUSE_MS), MAX_DELAY_MS);
    timer = setTimeout(() => void (running = compact()), boundedMs).unref();
  };

  running = firstDelayMs(lakeDir, everyMs)
    .catch(() => everyMs)
    .then((delayMs) => (isClosed ? undefined : wait(delayMs)));
  return {
    close() {
      isClosed = true;
      clearTimeout(timer);
      // What it has committed stands, and the next run goes on from there.
      child?.kill('SIGKILL');
      return running;
    },
  };
}
