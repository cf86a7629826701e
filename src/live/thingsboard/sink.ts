import type { Log } from '../../base/log.js';
import type { Output, OutputTarget } from '../../pipeline/model.js';
import { holds } from '../../pipeline/ranges.js';
import { timelineOf } from '../../pipeline/sql/outputs.js';
import type { Row, Value } from '../rows.js';
import type { MarkStore, Replacement, Sink } from '../sink.js';
import type { Telemetry, ThingsBoard } from './client.js';

const READINGS_PER_POST = 500;

/** ThingsBoard stores a number with over 16 decimals as text. */
const rounded = (value: Value): Value => (typeof value === 'number' ? Number(value.toFixed(10)) : value);

/** A view as telemetry, timed at each row's start, so that a revision replaces the earlier value. */
export class ThingsBoardSink implements Sink {
  readonly name: string;
  readonly dropsRanges = false;
  readonly isOptional = true;
  /** The columns that become telemetry. */
  readonly #keys: string[];
  /** Those that keep a value unless events are removed: a plain column of a view that only grows. */
  readonly #lasting: string[];
  #hasWarned = false;

  constructor(
    private readonly client: ThingsBoard,
    output: Output,
    private readonly to: Extract<OutputTarget, { kind: 'thingsboard' }>,
    readonly marks: MarkStore,
    private readonly log: Log,
  ) {
    this.name = `thingsboard:${output.name}`;
    const { start, end, onlyGrows } = timelineOf(output.view)!;
    const columns = output.columns.filter(({ name }) => ![to.asset, start, end].includes(name));
    this.#keys = columns.map(({ name }) => name);
    this.#lasting = columns.filter(({ sql }) => onlyGrows && /^[("]*\w+[)"]*$/.test(sql)).map(({ name }) => name);
  }

  open(): Promise<void> {
    return Promise.resolve();
  }

  identify(): Promise<string> {
    return Promise.resolve(this.client.url);
  }

  async replace({ rows, times }: Replacement): Promise<void> {
    for (const chunk of rows.objects()) {
      const byAsset = new Map<string, Telemetry[]>();
      for (const row of chunk) {
        const [name, telemetry] = [String(row[this.to.asset] ?? '').trim(), this.#telemetry(row)];
        // Telemetry has no NULL, so a value that may have been sent is deleted.
        const mayHaveShrunk = row._gone === true || holds(times, telemetry.ts);
        const emptied = this.#keys.filter(
          (key) => row[key] === null && (mayHaveShrunk || !this.#lasting.includes(key)),
        );
        if (emptied.length > 0 && name !== '') await this.client.remove(name, telemetry.ts, emptied);
        if (Object.keys(telemetry.values).length > 0 && !byAsset.get(name)?.push(telemetry))
          byAsset.set(name, [telemetry]);
      }
      for (const [name, all] of byAsset) await this.#post(name, all);
    }
  }

  async #post(name: string, all: Telemetry[]): Promise<void> {
    for (let from = 0; from < all.length; from += READINGS_PER_POST) {
      const part = all.slice(from, from + READINGS_PER_POST);
      if (name !== '' && (await this.client.post({ name, type: this.to.assetType }, part))) continue;
      if (!this.#hasWarned)
        this.log.warn({ sink: this.name }, `ThingsBoard takes no asset named "${name}". Its rows are left out.`);
      this.#hasWarned = true;
    }
  }

  #telemetry(row: Row): Telemetry {
    const values = this.#keys.flatMap((key) => (row[key] === null ? [] : [[key, rounded(row[key]!)] as const]));
    return { ts: Number(row._time), values: Object.fromEntries(values) };
  }
}
