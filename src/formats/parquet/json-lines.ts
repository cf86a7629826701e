import { readSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { literal } from '../../base/quote.js';
import type { Workspace } from '../../base/workspace.js';
import type { OffsetRange } from '../file.js';
import { amongSql, ROW_NUMBER, rowJsonSql, type ParquetRows } from './rows.js';

/** Below this, the statements that read a file in bulk cost more than they save. */
export const MIN_BULK_ROWS = 10_000;
/** A batch, and a temporary file of JSON, ends at about one of these. */
const BATCH = { rows: 400_000, jsonBytes: 96 * 1024 * 1024 };
const CHUNK_BYTES = 256 * 1024;

/** The rows as JSON lines. Most passes stop within the first chunk, which is kept. */
export class JsonLines {
  readonly isBulk: boolean;
  batchRows = 0;
  readonly #select: string;
  #first: Buffer = Buffer.alloc(0);
  #firstRows = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly rows: ParquetRows,
  ) {
    this.#select = `SELECT ${rowJsonSql(rows.columns)} FROM ${rows.file}`;
    this.isBulk = rows.count >= MIN_BULK_ROWS && !rows.columns.some(({ name }) => name.toLowerCase() === ROW_NUMBER);
  }

  async start(): Promise<void> {
    const { value: texts = [] } = await this.#streamed().next();
    [this.#first, this.#firstRows] = [linesOf(texts), texts.length];
    this.batchRows = Math.min(BATCH.rows, Math.ceil((BATCH.jsonBytes * texts.length) / this.#first.length));
  }

  async *chunks(): AsyncGenerator<Buffer> {
    const { count } = this.rows;
    yield this.#first;
    if (this.#firstRows === count) return;
    if (this.isBulk) {
      for (let done = this.#firstRows; done < count; done += this.batchRows) {
        yield* this.#exported([done + 1, done + this.batchRows]);
      }
    } else {
      for await (const texts of this.#streamed(this.#firstRows)) yield linesOf(texts);
    }
  }

  async *#streamed(skipped = 0): AsyncGenerator<string[], undefined> {
    const result = await this.workspace.db.connection.stream(`${this.#select}${skipped ? ` OFFSET ${skipped}` : ''}`);
    for (let chunk; (chunk = await result.fetchChunk())?.rowCount;) yield chunk.getColumnValues(0) as string[];
  }

  /** Through a file, which spares making a string of each row. */
  async *#exported(range: OffsetRange): AsyncGenerator<Buffer> {
    const path = join(this.workspace.dir, 'rows.jsonl');
    await this.workspace.db.run(`
      COPY (${this.#select} WHERE ${amongSql([range])}) TO ${literal(path)}
      (FORMAT csv, HEADER false, QUOTE '', ESCAPE '', USE_TMP_FILE false)`);
    const file = await open(path);
    try {
      const memory = Buffer.allocUnsafe(CHUNK_BYTES);
      for (let length; (length = readSync(file.fd, memory)) > 0; await setImmediate()) yield memory.subarray(0, length);
    } finally {
      await file.close();
    }
  }
}

function linesOf(texts: string[]): Buffer {
  return Buffer.from(`${texts.join('\n')}\n`);
}
