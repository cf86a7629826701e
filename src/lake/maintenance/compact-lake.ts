/** All that a lake needs from time to time, in order. Each step is a commit or more, so a run may be killed anywhere. */
import { FleetlakeError, messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { clip, since } from '../../pipeline/ranges.js';
import { countStarts } from '../../pipeline/timeline.js';
import { timedViews } from '../../pipeline/views/kinds.js';
import { join } from '../address.js';
import { withBoundedDatabase } from '../database.js';
import { loadTable, reloadTable, type Table } from '../iceberg/table.js';
import { lakeWarnings, openLake, type Lake } from '../lake.js';
import { settleRejects } from '../rejects.js';
import { coverageOf, staleStarts } from '../rollups/coverage.js';
import { readFrozen } from '../rollups/frozen.js';
import { rollupDir } from '../rollups/names.js';
import { refreshRollup } from '../rollups/refresh.js';
import type { Rollup } from '../rollups/state.js';
import { compactFiles } from './compact-files.js';
import { dropPartitions } from './drop-partitions.js';
import { NO_FIGURES, tableFigures, type TableFigures } from './figures.js';
import { withMaintenanceLease } from './lease.js';
import {
  closeEvents,
  freezeWindows,
  giveUpWindows,
  keptFromMs,
  neededFromMs,
  nextClosedBeforeMs,
} from './retention.js';
import { stampCompacted } from './stamp.js';
import { tidyTable, type CleanupAges } from './tidy-table.js';

const DEFAULT_AGES: CleanupAges = { snapshotAgeMs: 24 * 3_600_000, orphanAgeMs: 3 * 3_600_000 };
/** Small, because a late event has the file of its window written again. */
const ROLLUP_FILE_BYTES = 8 * 2 ** 20;

export interface TableReport {
  /** The table's folder within the lake. */
  table: string;
  before: TableFigures;
  after: TableFigures;
  /** Of a rollup: how many windows were computed again, empty ones included. */
  windows?: number;
}

export interface CompactionReport {
  tables: TableReport[];
  /** What could not be done. The other tables were looked after all the same. */
  failures: string[];
  warnings?: string[];
}

interface CompactionOptions extends Partial<CleanupAges> {
  log: Log;
  dryRun?: boolean;
  /** Views whose lost frozen windows are to be done without. Not for a dry run. */
  giveUp?: readonly string[];
}

const rollupTable = (viewName: string): string => rollupDir('', viewName);

const tableNames = ({ pipeline }: Lake): string[] => [
  'events',
  'rejected',
  ...timedViews(pipeline).map(({ name }) => rollupTable(name)),
];

/** One run. A table that fails is left alone from then on, so that a damaged rollup does not let the events pile up. */
class Compaction {
  readonly #reports = new Map<string, TableReport>();
  readonly #failures = new Map<string, string>();

  constructor(
    private readonly lake: Lake,
    private readonly ages: CleanupAges,
  ) {}

  async perform(): Promise<CompactionReport> {
    const { lake } = this;
    const { retentionMs } = lake.pipeline.lake;
    await this.#eachTable(async (table, report) => void (report.before = await tableFigures(table)));
    await settleRejects(lake.events, lake.rejected);

    const closedMs = nextClosedBeforeMs(lake);
    const events = await closeEvents(lake, closedMs);
    const refreshed = await this.#refreshRollups();
    const frozen = await freezeWindows(lake, refreshed, await neededFromMs({ ...lake, events }, closedMs));
    await this.#step('events', async () => {
      await dropPartitions(frozen, { beforeMs: readFrozen(frozen).beforeMs });
      await compactFiles(frozen);
    });
    // A file that came since the refresh, once merged, makes every window of the merged file look stale.
    await this.#refreshRollups();
    await this.#step('rejected', async () => {
      await dropPartitions(lake.rejected, { beforeMs: keptFromMs(retentionMs.rejected) });
      await compactFiles(lake.rejected);
    });

    await this.#eachTable(async (table, report) => {
      if (report.windows !== undefined) await compactFiles(table, { targetBytes: ROLLUP_FILE_BYTES });
      await tidyTable(lake, table, { ...this.ages, dryRun: false });
      report.after = await tableFigures(await reloadTable(table));
    });
    await stampCompacted(lake.dir);
    return this.#result();
  }

  /** Each step is foretold from the table as it is now, not as the step before would leave it. */
  async foretell(): Promise<CompactionReport> {
    const { lake } = this;
    const { retentionMs } = lake.pipeline.lake;
    const rollupsFromMs = keptFromMs(retentionMs.rollups);
    for (const view of timedViews(lake.pipeline)) {
      await this.#step(rollupTable(view.name), async (report) => {
        report.windows = countStarts(
          view.timeline,
          clip(staleStarts(await coverageOf(lake, view)), since(rollupsFromMs)),
        );
      });
    }
    const keptFrom: Record<string, number> = {
      events: await neededFromMs(lake, nextClosedBeforeMs(lake)),
      rejected: keptFromMs(retentionMs.rejected),
    };
    await this.#eachTable(async (table, report) => {
      const dryRun = true;
      const kept = await dropPartitions(table, { beforeMs: keptFrom[report.table] ?? rollupsFromMs, dryRun });
      const merged = await compactFiles(table, {
        targetBytes: report.windows === undefined ? undefined : ROLLUP_FILE_BYTES,
        dryRun,
      });
      const files = Math.min(kept.after.files, merged.after.files);
      report.before = await tableFigures(table);
      report.after = { ...kept.after, files, ...(await tidyTable(lake, table, { ...this.ages, dryRun })) };
    });
    return this.#result();
  }

  /** Returns those that are now fresh. */
  #refreshRollups(): Promise<Map<string, Rollup>> {
    const { lake } = this;
    const { timezone, lake: settings } = lake.pipeline;
    // What a killed run has spilled there is removed with the orphans.
    return withBoundedDatabase({ timezone, spillDir: join(lake.events.dir, 'data') }, async (db) => {
      const rollups = new Map<string, Rollup>();
      for (const view of timedViews(lake.pipeline)) {
        await this.#step(rollupTable(view.name), async (report) => {
          const refreshed = await refreshRollup(db, lake, view, keptFromMs(settings.retentionMs.rollups));
          if (refreshed) rollups.set(view.name, refreshed.rollup);
          report.windows = (report.windows ?? 0) + (refreshed?.windows ?? 0);
        });
      }
      return rollups;
    });
  }

  async #eachTable(work: (table: Table, report: TableReport) => Promise<void>): Promise<void> {
    for (const name of tableNames(this.lake)) {
      await this.#step(name, async (report) => {
        const table = await loadTable(join(this.lake.dir, name));
        if (table) await work(table, report);
      });
    }
  }

  async #step(table: string, work: (report: TableReport) => Promise<void>): Promise<void> {
    if (this.#failures.has(table)) return;
    const report = this.#reports.get(table) ?? { table, before: NO_FIGURES, after: NO_FIGURES };
    this.#reports.set(table, report);
    try {
      await work(report);
    } catch (error) {
      const isForeseen = error instanceof FleetlakeError || /^[\w ]+ Error: /.test(messageOf(error));
      if (!isForeseen) throw error;
      this.#failures.set(table, `${table}: ${messageOf(error)}`);
    }
  }

  async #result(): Promise<CompactionReport> {
    const done = tableNames(this.lake).filter((name) => !this.#failures.has(name));
    return {
      tables: done.flatMap((name) => this.#reports.get(name) ?? []),
      failures: [...this.#failures.values()],
      warnings: await lakeWarnings(this.lake),
    };
  }
}

/** Safe beside a job, queries and another run, which it waits for. A dry run writes nothing and waits for no one. */
export async function compactLake(
  dir: string,
  { log, dryRun = false, giveUp = [], ...given }: CompactionOptions,
): Promise<CompactionReport> {
  const ages = {
    snapshotAgeMs: given.snapshotAgeMs ?? DEFAULT_AGES.snapshotAgeMs,
    orphanAgeMs: given.orphanAgeMs ?? DEFAULT_AGES.orphanAgeMs,
  };
  const lake = await openLake(dir);
  if (dryRun) return new Compaction(lake, ages).foretell();
  return withMaintenanceLease(lake.dir, { log }, async () => {
    if (giveUp.length > 0) await giveUpWindows(lake, giveUp);
    return new Compaction(await openLake(dir, lake.pipeline), ages).perform();
  });
}
