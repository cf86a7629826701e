import { JSDuckDBValueConverter, type DuckDBMaterializedResult } from '@duckdb/node-api';
import type { Row, Value } from './rows.js';

/** Up to 2,048 rows. */
export interface RowChunk {
  length: number;
  column(name: string): Value[];
}

/** A query's rows, which stay in DuckDB's columns until their turn: a window may have any number of groups. */
export class ResultRows {
  /** `onTaken` hears of each chunk that the reader is done with. */
  constructor(
    private readonly result?: DuckDBMaterializedResult,
    private readonly onTaken?: () => void,
  ) {}

  get count(): number {
    return this.result?.rowCount ?? 0;
  }

  *chunks(): Generator<RowChunk> {
    if (!this.result) return;
    const names = this.result.columnNames();
    for (let index = 0; index < this.result.chunkCount; index++) {
      const chunk = this.result.getChunk(index);
      yield {
        length: chunk.rowCount,
        column: (name) => chunk.convertColumnValues(names.indexOf(name), JSDuckDBValueConverter) as Value[],
      };
      this.onTaken?.();
    }
  }

  /** The same chunks with an object for each row. */
  *objects(): Generator<Row[]> {
    const names = this.result?.columnNames() ?? [];
    for (const chunk of this.chunks()) {
      const rows = Array.from({ length: chunk.length }, (): Row => ({}));
      for (const name of names) chunk.column(name).forEach((value, at) => (rows[at]![name] = value));
      yield rows;
    }
  }
}
