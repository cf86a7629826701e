import { constants, open, truncate } from 'node:fs/promises';
import { literalList } from '../../base/quote.js';
import { sum } from '../../base/sum.js';
import type { Column, ColumnSummary } from '../../pipeline/types.js';
import { columnChunk, footer } from './footer.js';
import { bytesOf, lengthOf, pagesOf, type Compress, type RowGroup } from './pages.js';
import { thrift, type Struct } from './thrift.js';

const MAGIC = Buffer.from('PAR1');

/** What makes a spool fit for the lake. */
export interface Lasting {
  /** Iceberg's field id of each column. */
  ids: Record<string, number>;
  /** With zstd. */
  compress: Compress;
}

/** The relation that reads finished spools with the same columns. */
export const spoolSql = (paths: string[]): string => `read_parquet(${literalList(paths)}, hive_partitioning = false)`;

/**
 * A Parquet file that hands columns to DuckDB. They are already in Parquet's encodings, so only headers are written here
 * and no value is looked at: nothing in one message can affect another.
 */
export class Spool {
  rows = 0;
  bytes = 0;
  #columns: Column[] = [];
  readonly #rowGroups: Struct[] = [];

  constructor(
    readonly path: string,
    private readonly lasting?: Lasting,
  ) {}

  /** All groups of a file have the same columns. Their memory is free again afterwards. */
  async append({ rows, chunks }: RowGroup): Promise<ColumnSummary[]> {
    const parts: Uint8Array[] = this.bytes === 0 ? [MAGIC] : [];
    const groupStart = this.bytes + lengthOf(parts);
    const [columns, summaries]: [Struct[], ColumnSummary[]] = [[], []];
    let start = groupStart;
    for (const chunk of chunks) {
      const pages = await pagesOf(chunk, rows, this.lasting?.compress);
      const bytes = sum(pages, (page) => page.bytes);
      for (const page of pages) for (const part of page.parts) parts.push(part);
      columns.push(columnChunk(chunk, pages, { start, rows, isCompressed: this.lasting !== undefined }));
      summaries.push({ name: chunk.name, bytes, nulls: chunk.nulls, bounds: chunk.bounds });
      start += bytes;
    }
    await this.#write(parts);
    this.#rowGroups.push({ 1: columns, 2: BigInt(start - groupStart), 3: BigInt(rows), 5: BigInt(groupStart) });
    this.#columns = chunks.map(({ name, type }) => ({ name, type }));
    this.rows += rows;
    return summaries;
  }

  async finish(): Promise<void> {
    const metadata = thrift(footer(this.#columns, this.#rowGroups, this.rows, this.lasting?.ids));
    await this.#write([metadata, bytesOf(Uint32Array.of(metadata.length)), MAGIC]);
    await truncate(this.path, this.bytes);
  }

  async #write(parts: Uint8Array[]): Promise<void> {
    // Not emptied first: writing over pages that are there already is cheaper.
    const file = await open(this.path, constants.O_WRONLY | constants.O_CREAT);
    const { bytesWritten } = await file.writev(parts, this.bytes).finally(() => file.close());
    if (bytesWritten < lengthOf(parts))
      throw Object.assign(new Error(`no space left for ${this.path}`), { code: 'ENOSPC' });
    this.bytes += bytesWritten;
  }
}
