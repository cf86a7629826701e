/** What a rollup's properties say about it. */
import { fingerprint } from '../../pipeline/fingerprint.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { TimedView } from '../../pipeline/views/kinds.js';
import { join } from '../address.js';
import { loadTable, type Table } from '../iceberg/table.js';
import type { Lake } from '../lake.js';
import { checkFormat, FORMAT_VERSION, PROPERTY } from '../properties.js';

const FINGERPRINT = 'fleetlake.view-fingerprint';
const SEQUENCE = 'fleetlake.fresh-through-sequence';
const PENDING = 'fleetlake.pending-windows';
const KEPT_FROM = 'fleetlake.kept-from';

/** From `keptFromMs` on, a rollup equals its view over the events at `sequence`, but for rows that start in `pending`. */
export interface RollupState {
  fingerprint: string;
  sequence: number;
  pending: TimeRange[];
  keptFromMs: number;
}

export interface Rollup {
  table: Table;
  state: RollupState;
}

export const rollupDir = (lakeDir: string, viewName: string): string => join(lakeDir, 'rollups', viewName);

/** In a catalog. */
export const rollupName = (viewName: string): string => `rollup_${viewName}`;

/** Sequence numbers mean something only in one events table, so its id is part of this. */
export function rollupFingerprint(
  { pipeline, events }: Pick<Lake, 'pipeline' | 'events'>,
  { view }: TimedView,
): string {
  return fingerprint(events.metadata['table-uuid'], pipeline.timezone, view);
}

export function emptyState(lake: Lake, view: TimedView): RollupState {
  return { fingerprint: rollupFingerprint(lake, view), sequence: 0, pending: [], keptFromMs: -Infinity };
}

export function stateProperties(state: RollupState): Record<string, string> {
  return {
    [PROPERTY.format]: `${FORMAT_VERSION}`,
    [FINGERPRINT]: state.fingerprint,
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
      sequence: Number(properties[SEQUENCE] ?? 0),
      pending: JSON.parse(properties[PENDING] ?? '[]') as TimeRange[],
      keptFromMs: Number(properties[KEPT_FROM] ?? -Infinity),
    },
  };
}

/** Nothing if the view has no rollup yet, or only one of an earlier definition. */
export async function loadRollup(lake: Lake, view: TimedView): Promise<Rollup | undefined> {
  const table = await loadTable(rollupDir(lake.dir, view.name));
  const rollup = table && asRollup(table);
  return rollup?.state.fingerprint === rollupFingerprint(lake, view) ? rollup : undefined;
}
