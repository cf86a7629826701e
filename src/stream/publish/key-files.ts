import { randomUUID } from 'node:crypto';
import { stat } from 'node:fs/promises';
import type { Database } from '../../base/duckdb.js';
import { identifier, literal } from '../../base/quote.js';
import { sum } from '../../base/sum.js';
import { isOnS3, join } from '../../lake/address.js';
import { readParquetSql } from '../../lake/iceberg/read-parquet.js';
import { overlapping } from '../../lake/iceberg/scan.js';
import type { TableField } from '../../lake/iceberg/schema.js';
import * as storage from '../../lake/iceberg/storage.js';
import type { StoredFile } from '../../lake/iceberg/stored-file.js';
import { s3ScanSql } from '../../lake/s3/scans.js';
import type { Output } from '../../pipeline/model.js';
import { columnList, plainColumn } from '../../pipeline/names.js';
import { rankColumns, targetKey } from '../../pipeline/sql/outputs.js';
import type { Column, TimeRange } from '../../pipeline/types.js';

/** The times of its entries, their number, and an id. */
const FILE_NAME = /(-?\d+)_(-?\d+)_(\d+)_[\w-]+\.parquet$/;
const SMALL_FILE_ROWS = 100_000;
const SMALL_FILES_PER_MERGE = 16;
/** A merge keeps this many of a key's newest entries. The older ones only shorten the search when the newest vanishes. */
const ENTRIES_PER_KEY = 8;

interface KeyFile extends StoredFile {
  time: TimeRange;
  rows: number;
}

const isSmall = ({ rows }: KeyFile): boolean => rows < SMALL_FILE_ROWS;

/** An entry says that a key may have been sent with the row of a time and rank. */
export const entryColumns = (output: Output): Column[] => [
  ...output.columns.filter(({ name }) => output.key.includes(name)).map(plainColumn),
  ...rankColumns(output),
];

/**
 * The entries of one output, as Parquet files in its folder. A new file is durable before an old one goes, and an entry
 * that is there twice does no harm, so they need no commits.
 */
export class KeyFiles {
  readonly #fields: TableField[];

  private constructor(
    private readonly folder: string,
    private readonly output: Output,
    public files: KeyFile[],
  ) {
    this.#fields = entryColumns(output).map((column, index) => ({ ...column, id: index + 1 }));
  }

  static async open(folder: string, output: Output): Promise<KeyFiles> {
    const files = (await storage.listFiles(folder)).flatMap((file) => {
      const [fromMs, toMs = 0, rows = 0] = FILE_NAME.exec(file.path)?.slice(1).map(Number) ?? [];
      return fromMs === undefined ? [] : { ...file, time: { fromMs, toMs }, rows };
    });
    return new KeyFiles(folder, output, files);
  }

  /** A relation with at least the entries of these times. */
  scanSql(times: TimeRange[]): string {
    return this.#scan(overlapping(this.files, times));
  }

  async append(db: Database, entries: string): Promise<void> {
    await this.#replace(db, [], entries);
    const small = this.files.filter(isSmall).sort((a, b) => a.rows - b.rows);
    if (small.length < SMALL_FILES_PER_MERGE) return;
    // The largest waits until the others together outweigh it, or it would be written again each time.
    if (2 * small.at(-1)!.rows > sum(small, ({ rows }) => rows)) small.pop();
    const key = targetKey(this.output).map(identifier).join(', ');
    const rank = rankColumns(this.output)
      .map(({ name }) => `${name} DESC`)
      .join(', ');
    await this.#replace(
      db,
      small,
      `
      FROM (SELECT DISTINCT * FROM ${this.#scan(small)})
      QUALIFY row_number() OVER (PARTITION BY ${key} ORDER BY ${rank}) <= ${ENTRIES_PER_KEY}`,
    );
  }

  /** Takes out the entries of the table `entries`, which are all in `times`. */
  async remove(db: Database, entries: string, times: TimeRange[]): Promise<void> {
    const files = overlapping(this.files, times);
    const [small, large] = [files.filter(isSmall), files.filter((file) => !isSmall(file))];
    for (const group of [small, ...large.map((file) => [file])]) {
      if (group.length > 0) await this.#replace(db, group, `FROM ${this.#scan(group)} EXCEPT FROM ${entries}`);
    }
  }

  async dropWrittenBefore(timeMs: number): Promise<void> {
    await this.#drop(this.files.filter(({ modifiedMs }) => modifiedMs < timeMs));
  }

  #scan(files: KeyFile[]): string {
    if (files.length > 0 && isOnS3(this.folder)) return s3ScanSql({ fields: this.#fields, files });
    return readParquetSql(
      this.#fields,
      files.map(({ path }) => path),
    );
  }

  async #replace(db: Database, old: KeyFile[], entries: string): Promise<void> {
    await db.run(`CREATE OR REPLACE TEMP TABLE _file AS SELECT ${columnList(this.#fields)} FROM (${entries})`);
    const [found] = await db.all<TimeRange & { rows: number }>(`
      SELECT floor(epoch_us(min(_time)) / 1000) AS fromMs, floor(epoch_us(max(_time)) / 1000) + 1 AS toMs, count(*)::DOUBLE AS rows FROM _file`);
    const { rows, ...time } = found!;
    if (rows > 0)
      this.files = [
        ...this.files,
        { ...(await this.#write(db, `${time.fromMs}_${time.toMs}_${rows}_${randomUUID()}.parquet`)), time, rows },
      ];
    await this.#drop(old);
  }

  /** A crash must not leave half a file under a name that `open` takes. */
  async #write(db: Database, name: string): Promise<StoredFile> {
    const path = join(this.folder, name);
    const local = await storage.reserve(`${path}.tmp`);
    const ids = this.#fields.map(({ name, id }) => `${identifier(name)}: ${id}`).join(', ');
    await db.run(
      `COPY _file TO ${literal(local)} (FORMAT parquet, COMPRESSION zstd, USE_TMP_FILE false, FIELD_IDS {${ids}})`,
    );
    const { size: bytes } = await stat(local);
    await storage.complete(path, local);
    return { path, bytes, modifiedMs: Date.now() };
  }

  async #drop(old: KeyFile[]): Promise<void> {
    this.files = this.files.filter((file) => !old.includes(file));
    for (const { path } of old) await storage.remove(path);
    if (old.length > 0) await storage.syncFolder(this.folder);
  }
}
