import { identifier } from '../base/quote.js';
import { rowKey, type Row } from '../live/rows.js';
import type { TimeRange } from '../pipeline/types.js';

/** For an output in which several windows share a key: lets only the newest through, in whatever order they come. */
export class NewestWindows {
  readonly #startsMs = new Map<string, number>();

  /** Every window from `knownFromMs` on has passed through here, or is due to. */
  constructor(
    private readonly key: string[],
    private knownFromMs: number,
  ) {}

  /** No window before `floorMs` will pass again, so none can hide another. */
  forget(floorMs: number): void {
    for (const [key, startMs] of this.#startsMs) if (startMs < floorMs) this.#startsMs.delete(key);
  }

  /** Each key's newest row. Of overlapping windows, the last few hold less than a full length of a group's events. */
  candidatesSql(rows: string): string {
    const key = this.key.map(identifier).join(', ') || 'true';
    return `FROM (${rows}) WHERE _trailing QUALIFY _start = max(_start) OVER (PARTITION BY ${key})`;
  }

  /**
   * An old window with a key that has not passed yet may have a successor from before this job. Then `recheck` gives
   * the window starts that must pass through again to find out.
   */
  filter(rows: Row[]): { rows: Row[]; recheck: TimeRange[] } {
    const newest = new Map<string, Row>();
    let recheckFromMs = this.knownFromMs;
    for (const row of rows) {
      const [key, startMs] = [rowKey(row, this.key), Number(row._start)];
      const newestMs = this.#startsMs.get(key);
      if (newestMs === undefined && startMs < this.knownFromMs) {
        recheckFromMs = Math.min(recheckFromMs, startMs);
      } else if (startMs >= (newestMs ?? -Infinity)) {
        this.#startsMs.set(key, startMs);
        newest.set(key, row);
      }
    }
    const recheck = recheckFromMs < this.knownFromMs ? [{ fromMs: recheckFromMs, toMs: this.knownFromMs }] : [];
    this.knownFromMs = recheckFromMs;
    return { rows: [...newest.values()], recheck };
  }
}
