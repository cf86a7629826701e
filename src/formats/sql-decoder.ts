import type { Database } from '../base/duckdb.js';
import type { Pipeline } from '../pipeline/model.js';
import { decodeSql, type Decoding } from '../pipeline/sql/decode.js';
import { KeySample } from './key-sample.js';
import { PreparedInsert } from './prepared-insert.js';
import { extractionOf } from './table.js';

const MESSAGE_COLUMNS = '_source, _partition, _offset, _time_ms, _value';

/** Runs the SQL that defines decoding, one call at a time. */
export class SqlDecoder {
  readonly sample: KeySample;
  #last?: { key: string; insert?: PreparedInsert };

  constructor(
    private readonly db: Database,
    private readonly pipeline: Pipeline,
  ) {
    this.sample = new KeySample(pipeline.fields);
  }

  /**
   * Adds a row to `table` for each message: the `carried` columns, the event's, and then `VERDICT_COLUMNS`. Planning takes
   * longer than decoding hundreds of messages, so calls that differ only in their messages share a plan.
   */
  async insertInto(
    table: string,
    { messages, ...settings }: Pick<Decoding, 'messages' | 'carried' | 'layout' | 'closedBeforeMs'>,
  ): Promise<void> {
    const extraction: Decoding['extraction'] = (froms) => extractionOf(settings.layout, froms);
    const query = (from: string, nowMs: number | string): string =>
      decodeSql(this.pipeline, { ...settings, messages: from, extraction, nowMs });

    const key = JSON.stringify([table, settings]);
    if (this.#last?.key === key) {
      this.#last.insert ??= new PreparedInsert(this.db, table, (input) => query(input, '_now_ms'));
      const columns = [...(settings.carried ?? []), MESSAGE_COLUMNS, `${Date.now()}::BIGINT AS _now_ms`];
      if (await this.#last.insert.tryRun(`(SELECT ${columns.join(', ')} FROM ${messages})`)) return;
    } else {
      await this.#last?.insert?.close();
      this.#last = { key };
    }
    await this.db.run(`INSERT INTO ${table} ${query(messages, Date.now())}`);
  }
}
