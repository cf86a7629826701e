import type { Database } from '../duckdb.js';
import type { Pipeline } from '../pipeline/model.js';
import { decodeSql, type Decoding } from '../pipeline/sql/decode.js';
import { KeySample } from './key-sample.js';
import { extractionOf } from './table.js';

/** Runs the SQL that defines decoding. */
export class SqlDecoder {
  readonly sample: KeySample;

  constructor(
    private readonly db: Database,
    private readonly pipeline: Pipeline,
  ) {
    this.sample = new KeySample(pipeline.fields);
  }

  /** Adds a row to `table` for each message: the `carried` columns, the event's, and then `VERDICT_COLUMNS`. */
  async insertInto(
    table: string,
    input: Pick<Decoding, 'messages' | 'carried' | 'layout' | 'closedBeforeMs'>,
  ): Promise<void> {
    const extraction: Decoding['extraction'] = (froms) => extractionOf(input.layout, froms);
    await this.db.run(`INSERT INTO ${table} ${decodeSql(this.pipeline, { ...input, extraction, nowMs: Date.now() })}`);
  }
}
