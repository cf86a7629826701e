import type { Database } from '../duckdb.js';
import type { Pipeline } from '../pipeline/model.js';
import { decodeSql, type Decoding } from '../pipeline/sql/decode.js';
import { KeySample } from './key-sample.js';
import { extractionOf } from './table.js';

/** After messages that needed care, the next ones are likely to, and a failed quick attempt is wasted work. */
const CAREFUL_TURNS = 10;

/** Runs the SQL that defines decoding. */
export class SqlDecoder {
  readonly sample: KeySample;
  #carefulTurns = 0;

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
    const extraction: Decoding['extraction'] = (froms) => extractionOf(input.layout, froms, this.sample.spellings);
    const insert = (careful: boolean): Promise<number> =>
      this.db.run(
        `INSERT INTO ${table} ${decodeSql(this.pipeline, { ...input, extraction, nowMs: Date.now(), careful })}`,
      );
    if (--this.#carefulTurns < 0) {
      try {
        await insert(false);
        return;
      } catch {
        // The failed statement inserted nothing. If the messages were not the cause, the careful form fails too.
        this.#carefulTurns = CAREFUL_TURNS;
      }
    }
    await insert(true);
  }
}
