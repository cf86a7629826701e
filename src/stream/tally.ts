import type { Database } from '../base/duckdb.js';
import { identifier, timestampLiteral } from '../base/quote.js';
import type { Fault } from '../formats/batch.js';
import type { Field, Pipeline } from '../pipeline/model.js';
import { paneAt, paneStartMs } from '../pipeline/panes.js';
import { REASON_KIND } from '../pipeline/sql/values.js';
import { describeView } from '../pipeline/views/kinds.js';

const MAX_REASON_KINDS = 1000;

interface Sums {
  messages: number;
  rejected: number;
  late: number;
  newestMs: number | null;
  seen: bigint[];
}

/** What the job has seen since it started. */
export class Tally {
  messages = 0;
  /** The messages that needed no decoding by SQL. */
  fast = 0;
  events = 0;
  rejected = 0;
  duplicates = 0;
  late = 0;
  #unseen: Field[];
  readonly #reasons = new Map<string, { count: number; example: string }>();

  constructor(
    private readonly db: Database,
    private readonly pipeline: Pipeline,
    /** Of the lake's events and this job's. */
    public newestMs: number,
  ) {
    this.#unseen = pipeline.fields.filter(({ from }) => from !== undefined);
  }

  /** The newest event time, but no later than the clock, so that one device with a fast clock expires nothing. */
  get nowMs(): number {
    return Math.min(this.newestMs, Date.now());
  }

  get commonestReason(): string | undefined {
    return [...this.#reasons.values()].sort((a, b) => b.count - a.count)[0]?.example;
  }

  /** The fields that no message has had a value for. Each is returned once. */
  takeUnseen(): Field[] {
    const unseen = this.#unseen;
    this.#unseen = [];
    return unseen;
  }

  /** `decoded` is a relation of new messages, with their `_reason`. */
  async add(decoded: string, faults: Fault[]): Promise<void> {
    for (const { reason } of faults) this.#reject(reason, 1);
    const unseen = this.#unseen;
    const [sums] = await this.db.all<Sums>(`
      SELECT count(*)::DOUBLE AS messages, count(_reason)::DOUBLE AS rejected,
        count(*) FILTER (_reason IS NULL AND event_time < ${timestampLiteral(this.#closedBeforeMs())})::DOUBLE AS late,
        floor(epoch_us(max(event_time) FILTER (_reason IS NULL)) / 1000) AS newestMs,
        [${unseen.map(({ name }) => `count(${identifier(name)})`).join(', ')}] AS seen
      FROM ${decoded}`);
    const { messages, rejected, late, newestMs, seen } = sums!;
    this.#unseen = this.#unseen.filter((field) => seen[unseen.indexOf(field)] === 0n);
    this.events += messages - rejected;
    this.late += late;
    this.newestMs = Math.max(this.newestMs, newestMs ?? -Infinity);
    if (rejected === 0) return;

    const reasons = await this.db.all<{ example: string; count: number }>(`
      SELECT first(_reason) AS example, count(*)::DOUBLE AS count
      FROM ${decoded} WHERE _reason IS NOT NULL
      GROUP BY regexp_extract(_reason, '${REASON_KIND}')`);
    for (const { example, count } of reasons) this.#reject(example, count);
  }

  #reject(example: string, count: number): void {
    const kind = new RegExp(REASON_KIND).exec(example)?.[0] ?? example;
    this.rejected += count;
    const known = this.#reasons.get(kind);
    if (known) known.count += count;
    else if (this.#reasons.size < MAX_REASON_KINDS) this.#reasons.set(kind, { count, example });
  }

  /** An event before this is in at least one closed window. */
  #closedBeforeMs(): number {
    const views = Number.isFinite(this.nowMs)
      ? this.pipeline.views.flatMap((view) => describeView(view).series ?? [])
      : [];
    return Math.max(Date.UTC(1500, 0), ...views.map((view) => paneStartMs(view, paneAt(view, this.nowMs))));
  }
}
