/** What a rollup's properties say about it. */
import { fingerprint } from '../../pipeline/fingerprint.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { TimedView } from '../../pipeline/views/kinds.js';
import { loadTable, tableColumns, type Table } from '../iceberg/table.js';
import type { Lake } from '../lake.js';
import { checkFormat, FORMAT_VERSION, PROPERTY } from '../properties.js';
import { frozenRollupLost, readFrozen } from './frozen.js';
import { rollupDir } from './names.js';

const FINGERPRINT = 'fleetlake.view-fingerprint';
const COLUMNS = 'fleetlake.view-columns';
const SEQUENCE = 'fleetlake.fresh-through-sequence';
const PENDING = 'fleetlake.pending-windows';
const KEPT_FROM = 'fleetlake.kept-from';

/** From `keptFromMs` on, a rollup equals its view over the events at `sequence`, but for rows that start in `pending`. */
export interface RollupState {
  fingerprint: string;
  /** In the order that they had when the fingerprint was taken. */
  columns: string[];
  sequence: number;
  pending: TimeRange[];
  keptFromMs: number;
}

export interface Rollup {
  table: Table;
  state: RollupState;
}

/** Sequence numbers mean something only in one events table, so its id is part of this. */
export function rollupFingerprint(
  { pipeline, events }: Pick<Lake, 'pipeline' | 'events'>,
  { view }: TimedView,
): string {
  return fingerprint(events.metadata['table-uuid'], pipeline.timezone, view);
}

/** Whether it holds this view's rows. Columns are read by name, so the measures may have changed places since. */
export function isRollupOf(
  { table, state }: Rollup,
  lake: Pick<Lake, 'pipeline' | 'events'>,
  timed: TimedView,
): boolean {
  if (state.fingerprint === rollupFingerprint(lake, timed)) return true;
  const { view } = timed;
  if (!('measures' in view)) return false;
  return [state.columns, tableColumns(table).map(({ name }) => name)].some((order) => {
    const measures = view.measures.toSorted((a, b) => order.indexOf(a.name) - order.indexOf(b.name));
    return state.fingerprint === rollupFingerprint(lake, { ...timed, view: { ...view, measures } });
  });
}

export function emptyState(lake: Lake, view: TimedView): RollupState {
  return {
    fingerprint: rollupFingerprint(lake, view),
    columns: view.columns.map(({ name }) => name),
    sequence: 0,
    pending: [],
    keptFromMs: -Infinity,
  };
}

export function stateProperties(state: RollupState): Record<string, string> {
  return {
    [PROPERTY.format]: `${FORMAT_VERSION}`,
    [FINGERPRINT]: state.fingerprint,
    [COLUMNS]: JSON.stringify(state.columns),
    [SEQUENCE]: `${state.sequence}`,
    [PENDING]: JSON.stringify(state.pending),
    [KEPT_FROM]: `${state.keptFromMs}`,
  };
}

export function asRollup(table: Table): Rollup {
  checkFormat(table);
  const { properties } = table.metadata;
  return {
    table,
    state: {
      fingerprint: properties[FINGERPRINT] ?? '',
      columns: JSON.parse(properties[COLUMNS] ?? '[]') as string[],
      sequence: Number(properties[SEQUENCE] ?? 0),
      pending: JSON.parse(properties[PENDING] ?? '[]') as TimeRange[],
      keptFromMs: Number(properties[KEPT_FROM] ?? -Infinity),
    },
  };
}

/** Nothing if the view has no rollup, or only one of an earlier definition. */
export async function findRollup(lake: Lake, view: TimedView): Promise<Rollup | undefined> {
  const table = await loadTable(rollupDir(lake.dir, view.name));
  const rollup = table && asRollup(table);
  return rollup && isRollupOf(rollup, lake, view) ? rollup : undefined;
}

/** The same, but to have none is an error if it held frozen windows. */
export async function loadRollup(lake: Lake, view: TimedView): Promise<Rollup | undefined> {
  const rollup = await findRollup(lake, view);
  const { beforeMs, rollups } = readFrozen(lake.events);
  if (!rollup && Object.hasOwn(rollups, view.name)) throw frozenRollupLost(lake.dir, view.name, beforeMs);
  return rollup;
}

/** By name, the rollups with frozen windows of views that the pipeline no longer has. */
export async function retiredRollups({ dir, pipeline, events }: Lake): Promise<Map<string, Table>> {
  const retired = new Map<string, Table>();
  for (const name of Object.keys(readFrozen(events).rollups)) {
    if (pipeline.views.some((view) => view.name.toLowerCase() === name.toLowerCase())) continue;
    const table = await loadTable(rollupDir(dir, name));
    if (table) retired.set(name, table);
  }
  return retired;
}
