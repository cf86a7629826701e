import type { Log } from '../../base/log.js';
import type { Output, OutputTarget } from '../../pipeline/model.js';
import type { Row, Value } from '../rows.js';
import type { Sink, Update } from '../sink.js';
import type { Reading, ThingsBoard } from './client.js';

const READINGS_PER_POST = 500;

/** ThingsBoard stores a number with over 16 decimals as text. */
const rounded = (value: Value): Value => (typeof value === 'number' ? Number(value.toFixed(10)) : value);

/** A window view as telemetry, timed at each window's start, so that a revision replaces the earlier value. */
export class ThingsBoardSink implements Sink {
  readonly name: string;
  readonly isOptional = true;
  #hasWarned = false;

  constructor(
    private readonly client: ThingsBoard,
    private readonly output: Output,
    private readonly to: Extract<OutputTarget, { kind: 'thingsboard' }>,
    private readonly log: Log,
  ) {
    this.name = `thingsboard:${output.name}`;
  }

  open(): Promise<void> {
    return Promise.resolve();
  }

  async write({ rows }: Update): Promise<void> {
    const byAsset = new Map<string, Reading[]>();
    for (const row of rows) {
      const [name, reading] = [String(row[this.to.asset] ?? '').trim(), this.#reading(row)];
      if (!byAsset.has(name)) byAsset.set(name, []);
      if (Object.keys(reading.values).length > 0) byAsset.get(name)?.push(reading);
    }
    for (const [name, readings] of byAsset) {
      for (let from = 0; from < readings.length; from += READINGS_PER_POST) {
        const part = readings.slice(from, from + READINGS_PER_POST);
        if (name !== '' && (await this.client.post({ name, type: this.to.assetType }, part))) continue;
        if (!this.#hasWarned)
          this.log.warn({ sink: this.name }, `ThingsBoard takes no asset named "${name}". Its rows are left out.`);
        this.#hasWarned = true;
      }
    }
  }

  #reading(row: Row): Reading {
    const names = this.output.columns
      .map(({ name }) => name)
      .filter((name) => name !== this.to.asset && !/^window_(start|end)$/.test(name));
    const values = names.flatMap((name) => (row[name] === null ? [] : [[name, rounded(row[name]!)] as const]));
    return { ts: Number(row._start), values: Object.fromEntries(values) };
  }
}
