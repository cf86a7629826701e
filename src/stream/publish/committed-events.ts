import { sum } from '../../base/sum.js';
import type { DataFile } from '../../lake/iceberg/files.js';
import { eventsIn, overlapping, scanSql } from '../../lake/iceberg/scan.js';
import { mergeRanges, withinSql } from '../../pipeline/ranges.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { Round, Slot, ViewCache } from '../views/cache.js';

const EVENTS_PER_SLOT = 50_000;

/** Stands in for a view's cache where an output copies the events. It keeps nothing, and reads the lake's files. */
export class CommittedEvents implements ViewCache {
  readonly readsCommits = true;
  readonly lookAhead = 64;

  fold(): Promise<TimeRange[]> {
    return Promise.resolve([]);
  }

  advance(): TimeRange[] {
    return [];
  }

  forget(): Promise<void> {
    return Promise.resolve();
  }

  lastSlotStartMs(range: Slot, round: Round): number {
    const files = filesOf(round, range.since, [range]);
    let { fromMs } = range;
    while (range.toMs - fromMs > 1 && count(files, { fromMs, toMs: range.toMs }) > EVENTS_PER_SLOT) {
      fromMs = Math.floor((fromMs + range.toMs) / 2);
    }
    return fromMs;
  }

  has(): boolean {
    return true;
  }

  load(): Promise<void> {
    return Promise.resolve();
  }

  rows(slots: Slot[], round: Round): Promise<{ sql: string; count: number }> {
    const { events } = round;
    const parts = [...new Set(slots.map(({ since }) => since))].map((since) => {
      const times = mergeRanges(slots.filter((slot) => slot.since === since));
      return `FROM ${scanSql(events, filesOf(round, since, times))} WHERE ${withinSql('event_time', times)}`;
    });
    return Promise.resolve({
      sql: `SELECT *, true AS _stands, false AS _gone FROM (${parts.join(' UNION ALL ') || `FROM ${scanSql(events, [])}`})`,
      count: sum(slots, (slot) => count(filesOf(round, slot.since, [slot]), slot)),
    });
  }

  tidy(): Promise<TimeRange[]> {
    return Promise.resolve([]);
  }
}

const filesOf = ({ files }: Round, since: number, times: TimeRange[]): DataFile[] =>
  overlapping(
    files.filter(({ sequence }) => sequence >= since),
    times,
  );

const count = (files: DataFile[], range: TimeRange): number =>
  sum(files, (file) => (file.time ? eventsIn(file, range) : 0));
