import { rowKey, type Row } from '../../src/live/rows.js';
import type { Replacement, Sink } from '../../src/live/sink.js';
import { holds } from '../../src/pipeline/ranges.js';

/** Stands in for a table or a topic that outlives the job. Real ones have suites of their own. */
export class LastingSink implements Sink {
  readonly rows = new Map<string, Row>();
  #mark?: string;
  readonly marks = {
    load: async () => this.#mark,
    save: async (mark: string) => void (this.#mark = mark),
    forget: async () => (this.#mark = undefined),
  };

  constructor(
    readonly name: string,
    private readonly key: string[],
    readonly dropsRanges: boolean,
  ) {}

  async open() {}

  async identify() {
    return this.name;
  }

  async replace({ rows, times }: Replacement) {
    for (const [key, row] of this.rows)
      if (this.dropsRanges && holds(times, Number(row.window_start ?? 0))) this.rows.delete(key);
    for (const { _gone, ...row } of [...rows.objects()].flat()) {
      if (_gone) this.rows.delete(rowKey(row, this.key));
      else this.rows.set(rowKey(row, this.key), row);
    }
  }
}
