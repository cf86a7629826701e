import { sequenceOf } from '../../lake/iceberg/sequence.js';
import type { Mark } from '../../live/mark.js';
import type { Row } from '../../live/rows.js';
import { windowStartMs } from '../../live/sink.js';
import type { LiveStore } from '../../live/store.js';
import { windowStarts } from '../../pipeline/panes.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { WindowView } from '../../pipeline/views/window/model.js';
import type { LakeState } from './lake-reader.js';

/** All of the live store's rows in a range, which equal the lake's at commit `sequence`. */
interface Settled extends TimeRange {
  rows: Row[];
  sequence: number;
  /** When the oldest of them was read. */
  readAt: number;
}

interface Reading {
  view: WindowView;
  lake: LakeState;
  /** Read before any row is. */
  coverage: Mark;
}

const MAX_ROWS_PER_VIEW = 50_000;
/** The mark does not tell of a change to Cassandra from outside. */
const MAX_AGE_MS = 60_000;

/**
 * Spares the live store the reading of windows that have not changed. A job puts a window in its mark before it writes
 * to it, and takes it out only after a commit, so the mark and the files of later commits name every change.
 */
export class SettledWindows {
  readonly #views = new Map<string, Settled>();

  async read(store: Pick<LiveStore, 'rows'>, reading: Reading, range: TimeRange): Promise<Row[]> {
    const { view, lake, coverage } = reading;
    if (coverage.sequence > sequenceOf(lake.events)) return store.rows(view.name, range);
    const held = this.#views.get(view.name);
    const isFresh = held && held.sequence <= coverage.sequence && performance.now() - held.readAt < MAX_AGE_MS;
    const valid = isFresh ? unchanged(held, reading) : undefined;
    if (valid && range.fromMs > valid.toMs) return store.rows(view.name, range);

    const { fromMs, toMs } = range;
    const known: Omit<Settled, 'sequence'> =
      valid && valid.fromMs <= fromMs ? valid : { fromMs, toMs: fromMs, rows: [], readAt: performance.now() };
    if (toMs <= known.toMs) return within(known.rows, range);
    const rows = known.rows.concat(await store.rows(view.name, { fromMs: known.toMs, toMs }));
    const next = unchanged({ ...known, toMs, rows, sequence: coverage.sequence }, reading);
    if (next.rows.length <= MAX_ROWS_PER_VIEW) this.#views.set(view.name, next);
    return within(rows, range);
  }
}

const within = (rows: Row[], { fromMs, toMs }: TimeRange): Row[] =>
  rows.filter((row) => windowStartMs(row) >= fromMs && windowStartMs(row) < toMs);

/** Up to the first window that may have changed. */
function unchanged(settled: Settled, { view, lake, coverage }: Reading): Settled {
  const committed = lake.files
    .filter(({ sequence }) => sequence > settled.sequence)
    .map(({ time }) => (time ? windowStarts(view, time) : settled));
  const { fromMs } = settled;
  const toMs = [...committed, ...coverage.unsure]
    .filter((changed) => changed.toMs > fromMs)
    .reduce((ms, changed) => Math.min(ms, Math.max(fromMs, changed.fromMs)), settled.toMs);
  return { ...settled, toMs, rows: within(settled.rows, { fromMs, toMs }) };
}
