/** Retention of events, in the order that keeps rollups right: close a period, refresh the rollups, freeze, drop. */
import { FleetlakeError } from '../../base/errors.js';
import { DAY_MS } from '../../pipeline/duration.js';
import type { Pipeline } from '../../pipeline/model.js';
import { clip } from '../../pipeline/ranges.js';
import { earliestStartMs } from '../../pipeline/timeline.js';
import { describeView, timedViews } from '../../pipeline/views/kinds.js';
import { commit } from '../iceberg/commit.js';
import { listDataFiles } from '../iceberg/files.js';
import { startingRemovalLog } from '../iceberg/removals.js';
import { hasFolder } from '../iceberg/storage.js';
import type { Table } from '../iceberg/table.js';
import type { Lake } from '../lake.js';
import { closedBeforeMs, PROPERTY } from '../properties.js';
import { coverageOf, staleStarts } from '../rollups/coverage.js';
import { frozenProperty, holdsWindowsBefore, readFrozen } from '../rollups/frozen.js';
import { rollupDir } from '../rollups/names.js';
import type { Rollup } from '../rollups/state.js';

const startOfDay = (timeMs: number): number => Math.floor(timeMs / DAY_MS) * DAY_MS;

/** The start of the oldest UTC day that is kept. */
export const keptFromMs = (retentionMs = Infinity): number => startOfDay(Date.now() - retentionMs);

export function nextClosedBeforeMs({ pipeline, events }: Lake): number {
  return Math.max(closedBeforeMs(events) ?? -Infinity, keptFromMs(pipeline.lake.retentionMs.events));
}

/** From this commit on, no event before `beforeMs` gets in. */
export function closeEvents({ pipeline, events }: Lake, beforeMs: number): Promise<Table> {
  return commit(events, (current) => {
    // A job may have started since, with a longer retention.
    const isDue =
      current.metadata.properties[PROPERTY.pipeline] === pipeline.text &&
      beforeMs > (closedBeforeMs(current) ?? -Infinity);
    return { properties: { ...startingRemovalLog(current), ...(isDue && { [PROPERTY.closedBefore]: `${beforeMs}` }) } };
  });
}

/** The properties that open the days which `next` keeps longer, provided that no closed day has ever held an event. */
export async function reopening(events: Table, next: Pipeline): Promise<Record<string, string | null>> {
  const [closedMs, keptMs] = [closedBeforeMs(events) ?? -Infinity, keptFromMs(next.lake.retentionMs.events)];
  if (keptMs >= closedMs || Number.isFinite(readFrozen(events).beforeMs)) return {};
  if ((await listDataFiles(events)).some(({ time }) => time && time.fromMs < closedMs)) return {};
  return { [PROPERTY.closedBefore]: Number.isFinite(keptMs) ? `${keptMs}` : null };
}

/** Forgets that these views had frozen windows. Their rollups must be gone, so that a slip of the hand destroys nothing. */
export function giveUpWindows({ dir, events }: Lake, viewNames: readonly string[]): Promise<Table> {
  return commit(events, async (current) => {
    const frozen = readFrozen(current);
    for (const name of viewNames) {
      const refuse = (why: string): FleetlakeError => new FleetlakeError('usage', `--give-up ${name}: ${why}`);
      if (!Object.hasOwn(frozen.rollups, name)) {
        throw refuse(
          `no such view has frozen windows. These have: ${Object.keys(frozen.rollups).join(', ') || 'none'}.`,
        );
      }
      if (await hasFolder(rollupDir(dir, name))) throw refuse(`move ${rollupDir(dir, name)} out of the lake first.`);
    }
    const kept = Object.entries(frozen.rollups).filter(([name]) => !viewNames.includes(name));
    return { properties: frozenProperty({ ...frozen, rollups: Object.fromEntries(kept) }) };
  });
}

/** The start of the oldest UTC day whose events must stay: an open window or a view of the present may need days that are closed. */
export async function neededFromMs({ pipeline, events }: Lake, closedMs: number): Promise<number> {
  const { beforeMs } = readFrozen(events);
  if (closedMs === -Infinity) return beforeMs;
  const needs = pipeline.views
    .map((view) => describeView(view))
    .map(({ timeline, present }) => (timeline ? earliestStartMs(timeline, closedMs) : Date.now() - present!.spanMs));
  const neededMs = startOfDay(Math.min(closedMs, ...needs));
  const hasOlder = (await listDataFiles(events)).some(({ time }) => time && time.fromMs < neededMs);
  return hasOlder ? Math.max(beforeMs, neededMs) : beforeMs;
}

/**
 * Makes the rollups the only source of windows before `beforeMs`, so that their events can go. `refreshed` must have been
 * refreshed since the period was closed. Nothing is frozen unless it has every view of the pipeline as that now stands.
 */
export function freezeWindows(lake: Lake, refreshed: Map<string, Rollup>, beforeMs: number): Promise<Table> {
  return commit(lake.events, async (current) => {
    if (current.metadata.properties[PROPERTY.pipeline] !== lake.pipeline.text) return undefined;
    for (const view of timedViews(lake.pipeline)) {
      const rollup = refreshed.get(view.name);
      if (!rollup) return undefined;
      // Another engine may have changed the closed period since the refresh.
      const stale = staleStarts(await coverageOf({ ...lake, events: current }, view, rollup));
      if (clip(stale, { fromMs: rollup.state.keptFromMs, toMs: beforeMs }).length > 0) return undefined;
    }
    const frozen = readFrozen(current);
    frozen.beforeMs = Math.max(frozen.beforeMs, beforeMs);
    for (const [name, { table, state }] of refreshed) {
      if (await holdsWindowsBefore(table, frozen.beforeMs)) frozen.rollups[name] = state.fingerprint;
      else delete frozen.rollups[name];
    }
    return { properties: frozenProperty(frozen) };
  });
}
