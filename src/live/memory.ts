import { before, EVERY_DATE, holds } from '../pipeline/ranges.js';
import type { TimeRange } from '../pipeline/types.js';
import type { ViewDescription } from '../pipeline/views/description.js';
import type { Mark } from './mark.js';
import { rowKey, type Row } from './rows.js';
import type { MarkStore, Replacement, Sink } from './sink.js';
import type { LiveStore } from './store.js';

/** Past this a view gives up its oldest rows, which the lake still answers for. */
const MAX_ROWS_PER_VIEW = 100_000;

/** The live views when there is no Cassandra. */
export class MemoryStore implements LiveStore {
  readonly kind = 'memory';
  readonly #views = new Map<string, MemoryView>();

  sink(view: ViewDescription): Sink {
    const sink = new MemoryView(view);
    this.#views.set(view.name, sink);
    return sink;
  }

  rows(view: string, starts = EVERY_DATE): Promise<Row[]> {
    return Promise.resolve(this.#views.get(view)?.rows(starts) ?? []);
  }

  mark(view: string): Promise<Mark | undefined> {
    return Promise.resolve(this.#views.get(view)?.mark);
  }
}

class MemoryView implements Sink {
  readonly name: string;
  readonly dropsRanges = true;
  /** Rows by start and key. Those of a view with no timeline all start at 0. */
  readonly #byStart = new Map<number, Map<string, Row>>();
  /** Rows that start before this were given up for lack of room. */
  #roomFromMs = -Infinity;
  #savedMark?: string;
  readonly marks: MarkStore = {
    load: () => Promise.resolve(this.#savedMark),
    save: (mark) => Promise.resolve(void (this.#savedMark = mark)),
    forget: () => Promise.resolve((this.#savedMark = undefined)),
  };

  constructor(private readonly view: ViewDescription) {
    this.name = `memory:${view.name}`;
  }

  get mark(): Mark | undefined {
    if (this.#savedMark === undefined) return undefined;
    const mark = JSON.parse(this.#savedMark) as Mark;
    return { ...mark, heldFromMs: Math.max(mark.heldFromMs ?? -Infinity, this.#roomFromMs) };
  }

  rows(starts: TimeRange): Row[] {
    const wanted = [...this.#byStart].filter(([startMs]) => !this.view.timeline || holds([starts], startMs));
    return wanted.sort(([a], [b]) => a - b).flatMap(([, rows]) => [...rows.values()]);
  }

  open(): Promise<void> {
    return Promise.resolve();
  }

  identify(): Promise<string> {
    return Promise.resolve('');
  }

  replace({ rows, times }: Replacement): Promise<void> {
    const { key, timeline } = this.view;
    this.#drop(times);
    for (const chunk of rows.objects()) {
      for (const { _gone, ...row } of chunk) {
        const startMs = timeline ? Number(row[timeline.start]) : 0;
        const group = this.#byStart.get(startMs) ?? new Map<string, Row>();
        if (_gone) group.delete(rowKey(row, key));
        else this.#byStart.set(startMs, group.set(rowKey(row, key), row));
      }
    }
    if (timeline) this.#makeRoom();
    return Promise.resolve();
  }

  #drop(times: TimeRange[]): void {
    for (const startMs of this.#byStart.keys()) if (holds(times, startMs)) this.#byStart.delete(startMs);
  }

  #makeRoom(): void {
    let kept = 0;
    for (const [startMs, rows] of [...this.#byStart].sort(([a], [b]) => b - a)) {
      kept += rows.size;
      if (kept > MAX_ROWS_PER_VIEW) this.#roomFromMs = Math.max(this.#roomFromMs, startMs + 1);
    }
    this.#drop([before(this.#roomFromMs)]);
  }
}
