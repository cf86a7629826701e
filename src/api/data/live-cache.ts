import { LRUCache } from 'lru-cache';
import { boundsOf } from '../../lake/changes.js';
import { currentSnapshot } from '../../lake/iceberg/metadata.js';
import { sequenceOf } from '../../lake/iceberg/sequence.js';
import type { Mark } from '../../live/mark.js';
import type { Row } from '../../live/rows.js';
import type { LiveStore } from '../../live/store.js';
import { clip, mergeRanges } from '../../pipeline/ranges.js';
import { touchedStarts } from '../../pipeline/timeline.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { TimedView } from '../../pipeline/views/kinds.js';
import { startMsOf } from './keys.js';
import type { LakeState } from './lake-reader.js';

/** All of the live store's rows that start in a range, which equal the lake's at commit `sequence`. */
interface CachedRows extends TimeRange {
  rows: Row[];
  sequence: number;
  /** The lake's when they were read. A lake that was made again or restored gives the same numbers to other commits. */
  snapshotId?: string;
}

interface CacheRequest {
  view: TimedView;
  lake: Pick<LakeState, 'events' | 'changeSince'>;
  /** Read before any row is. */
  mark: Mark;
}

const MAX_ROWS_PER_VIEW = 50_000;
const MAX_ROWS = 4 * MAX_ROWS_PER_VIEW;
/** The mark does not tell of a change to Cassandra from outside. */
const MAX_AGE_MS = 60_000;

/**
 * Spares the live store the reading of rows that have not changed. A job names rows in its mark before it writes them,
 * and takes them out only after a commit, so the mark and the lake's changes together name every row that may differ.
 */
export class LiveCache {
  readonly #views = new LRUCache<string, CachedRows>({
    ttl: MAX_AGE_MS,
    maxSize: MAX_ROWS,
    maxEntrySize: MAX_ROWS_PER_VIEW,
    sizeCalculation: ({ rows }) => rows.length + 1,
  });

  async read(store: Pick<LiveStore, 'rows' | 'mark'>, request: CacheRequest, starts: TimeRange): Promise<Row[]> {
    const { view, lake, mark } = request;
    const { fromMs, toMs } = starts;
    if (mark.sequence > sequenceOf(lake.events)) return store.rows(view.name, starts);
    const valid = await this.#valid(request);
    if (valid && fromMs > valid.toMs) return store.rows(view.name, starts);

    const known = valid && valid.fromMs <= fromMs ? valid : { fromMs, toMs: fromMs, rows: [] as Row[] };
    if (toMs <= known.toMs) return within(view, known.rows, starts);
    const rows = known.rows.concat(await store.rows(view.name, { fromMs: known.toMs, toMs }));
    const snapshotId = currentSnapshot(lake.events.metadata)?.['snapshot-id'];
    const next = await unchanged({ fromMs: known.fromMs, toMs, rows, sequence: mark.sequence, snapshotId }, request);
    if (next.toMs > known.toMs) {
      // Meanwhile the job may have written events that it will never commit.
      const later = await store.mark(view.name, lake.events.metadata);
      if (later?.sequence === mark.sequence) {
        this.#views.set(view.name, upTo(view, next, later.unsure), { noUpdateTTL: known === valid });
      }
    }
    return within(view, rows, starts);
  }

  async #valid(request: CacheRequest): Promise<CachedRows | undefined> {
    const { view, lake, mark } = request;
    const cached = this.#views.get(view.name);
    if (!cached || cached.sequence > mark.sequence) return undefined;
    const isOfLake = lake.events.metadata.snapshots.some((each) => each['snapshot-id'] === cached.snapshotId);
    return isOfLake ? unchanged(cached, request) : undefined;
  }
}

const within = (view: TimedView, rows: Row[], { fromMs, toMs }: TimeRange): Row[] =>
  rows.filter((row) => startMsOf(view, row) >= fromMs && startMsOf(view, row) < toMs);

/** Up to the first row that may have changed. */
async function unchanged(cached: CachedRows, { view, lake, mark }: CacheRequest): Promise<CachedRows> {
  const { added, removed } = await lake.changeSince(cached.sequence);
  return upTo(view, cached, [...touchedStarts(view.timeline, [...boundsOf(added), ...removed]), ...mark.unsure]);
}

function upTo(view: TimedView, cached: CachedRows, changed: TimeRange[]): CachedRows {
  const toMs = clip(mergeRanges(changed), cached)[0]?.fromMs ?? cached.toMs;
  return { ...cached, toMs, rows: within(view, cached.rows, { fromMs: cached.fromMs, toMs }) };
}
