import type { TimeRange } from '../pipeline/types.js';
import { viewKey } from '../pipeline/views/kinds.js';
import type { View } from '../pipeline/views/view.js';
import type { Mark } from './mark.js';
import { rowKey, type Row } from './rows.js';
import { windowStartMs, type Sink, type Update } from './sink.js';
import type { LiveStore } from './store.js';

/** Past this a view gives up its oldest windows, which the lake still answers for. */
const MAX_ROWS_PER_VIEW = 100_000;

/** The live views when there is no Cassandra. */
export class MemoryStore implements LiveStore {
  readonly kind = 'memory';
  readonly #views = new Map<string, MemoryView>();

  sink(view: View): Sink {
    const sink = new MemoryView(view);
    this.#views.set(view.name, sink);
    return sink;
  }

  rows(view: string, { fromMs, toMs }: TimeRange = { fromMs: 0, toMs: 1 }): Promise<Row[]> {
    const groups = [...(this.#views.get(view)?.groups ?? [])].filter(
      ([startMs]) => startMs >= fromMs && startMs < toMs,
    );
    return Promise.resolve(groups.sort(([a], [b]) => a - b).flatMap(([, rows]) => [...rows.values()]));
  }

  mark(name: string): Promise<Mark | undefined> {
    const view = this.#views.get(name);
    return Promise.resolve(view?.isWritten ? { ...view.progress, heldFromMs: view.heldFromMs } : undefined);
  }
}

class MemoryView implements Sink {
  readonly name: string;
  /** Rows by window start and key. A geofence has one group, at 0. */
  readonly groups = new Map<number, Map<string, Row>>();
  heldFromMs = -Infinity;
  isWritten = false;
  progress: Mark = { sequence: 0, unsure: [] };
  /** Nothing outlives the process, so there is never a mark to go on from. Only readers use it. */
  readonly marks = {
    load: () => Promise.resolve(undefined),
    save: (mark: string) => Promise.resolve(void Object.assign(this.progress, JSON.parse(mark))),
  };

  constructor(private readonly view: View) {
    this.name = `memory:${view.name}`;
  }

  open(): Promise<void> {
    return Promise.resolve();
  }

  write({ rows, removed = [], replaced, floorMs = -Infinity }: Update): Promise<void> {
    const key = viewKey(this.view);
    this.isWritten = true;
    if (replaced === 'all') this.groups.clear();
    for (const row of removed) this.groups.get(0)?.delete(rowKey(row, key));
    for (const row of rows) {
      const startMs = this.view.kind === 'window' ? windowStartMs(row) : 0;
      const group = this.groups.get(startMs) ?? new Map<string, Row>();
      this.groups.set(startMs, group.set(rowKey(row, key), row));
    }
    if (this.view.kind === 'window') this.#trim(floorMs);
    return Promise.resolve();
  }

  #trim(floorMs: number): void {
    this.heldFromMs = Math.max(this.heldFromMs, floorMs);
    let kept = 0;
    for (const [startMs, rows] of [...this.groups].sort(([a], [b]) => b - a)) {
      kept += rows.size;
      if (kept > MAX_ROWS_PER_VIEW) this.heldFromMs = Math.max(this.heldFromMs, startMs + 1);
      if (startMs < this.heldFromMs) this.groups.delete(startMs);
    }
  }
}
