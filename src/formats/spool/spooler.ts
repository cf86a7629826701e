import type { Encoder } from '@toondepauw/node-zstd';
import type { Pipeline } from '../../pipeline/model.js';
import { mayRefuseScanned } from '../../pipeline/sql/scanned.js';
import type { ColumnSummary } from '../../pipeline/types.js';
import { allRows, rowGroupOf, rowsByDay } from '../scan/row-groups.js';
import { Scanner } from '../scan/scanner.js';
import type { ZoneShifts } from '../scan/zone-shifts.js';
import type { Compress, RowGroup } from './pages.js';
import { Scratch } from './scratch.js';
import { messageGroup, type Slice } from './slice.js';
import { Spool, type Lasting } from './spool.js';

/** On coordinates it packs as tightly as DuckDB's level 3, and level 1 takes a quarter more room. */
const ZSTD_LEVEL = 2;
/** Each day takes a file, and every statement over the parcel opens them all. */
const MAX_DAYS = 32;

/**
 * A scanned text counts as this many times its bytes, which ends a parcel of long texts early. Each column is one page,
 * which the scanner holds twice, and which compaction and every other reader must hold whole.
 */
const TEXT_WEIGHT = 3;

/** A spooler writes over the files of the share this many before. Scanning, packing and folding each work on one. */
export const TURNS = 3;

export interface SpoolerSettings {
  pipeline: Pipeline;
  /** Its files' paths start so. */
  pathStart: string;
  /** The most messages between two calls of `finish`. */
  capacityRows: number;
}

export interface SpoolFile {
  path: string;
  rows: number;
  bytes: number;
  columns: ColumnSummary[];
}

/** One spooler's share of a parcel. */
export interface Share {
  count: number;
  /** The fields and `PLACE_COLUMNS` of the messages that the scanner took. */
  scanned: SpoolFile[];
  /** What their texts count for in the parcel's size. */
  scannedBytes: number;
  /** Whether those files are fit for the lake, each with the events of one day. Then they have no `_arrival`. */
  isLasting: boolean;
  /** A spool of the other messages. If a derived field could yet refuse a scanned one, it has those too. */
  messages?: { path: string; bytes: number; layoutNumbers: number[] };
}

/** Puts slices in spools, on this thread or on another. Calls may overlap, and take effect in their order. */
export interface Spooling {
  /** Resolves when the slice's memory is free, with the bytes that the share holds so far beyond its columns. */
  add(slice: Slice): Promise<number>;
  /** With the lake's field `ids`, the scanned files are made fit for it, if they can be. */
  finish(ids?: Lasting['ids']): Promise<Share>;
}

export class Spooler implements Spooling {
  readonly #scanner: Scanner;
  #last: Promise<unknown> = Promise.resolve();
  /** The files of the last share, whose columns are in `#columns` until they are written. */
  #writing: Promise<unknown> = Promise.resolve();
  readonly #columns = new Scratch();
  readonly #page = new Scratch();
  #encoder?: Encoder;
  #turn = 0;
  #count = 0;
  #messages: Spool;
  #layoutNumbers = new Set<number>();

  constructor(
    private readonly settings: SpoolerSettings,
    zoneShifts: ZoneShifts,
  ) {
    this.#scanner = new Scanner(settings.pipeline, settings.capacityRows, zoneShifts);
    this.#messages = new Spool(this.#path('messages'));
  }

  add(slice: Slice): Promise<number> {
    return this.#inTurn(async () => {
      if ((this.#count += slice.messages.count) > this.settings.capacityRows)
        throw new Error('A spooler is over its capacity.');
      const missed = await this.#scanner.scan(slice);
      const kept = mayRefuseScanned(this.settings.pipeline) ? [...slice.messages.offsets.keys()] : missed;
      if (kept.length > 0) {
        await this.#messages.append(messageGroup(slice, kept));
        this.#layoutNumbers.add(slice.layoutNumber);
      }
      return this.#messages.bytes + this.#scannedBytes;
    });
  }

  /** The next slices are scanned while the files are compressed and written. */
  async finish(ids?: Lasting['ids']): Promise<Share> {
    const { writing } = await this.#inTurn(async () => {
      await this.#writing;
      // In an object, so that the turn ends without waiting for it.
      return { writing: (this.#writing = this.#handOver(ids && (await this.#lastingWith(ids)))) };
    });
    return writing;
  }

  /** The scanner is ready for the next share as soon as this is called. */
  async #handOver(lasting: Lasting | undefined): Promise<Share> {
    const scanner = this.#scanner;
    const [count, messages, layoutNumbers] = [this.#count, this.#messages, [...this.#layoutNumbers]];
    const scannedBytes = this.#scannedBytes;
    const days = lasting && rowsByDay(scanner, MAX_DAYS);
    const parts = days ?? (scanner.rows > 0 ? [allRows(scanner)] : []);
    this.#columns.clear();
    const files = parts.map((rows, index) => ({
      spool: new Spool(this.#path(`scanned-${index}`), days && lasting),
      group: rowGroupOf(scanner, rows, (name) => !days || name !== '_arrival', this.#columns),
    }));
    scanner.clear();
    this.#turn = (this.#turn + 1) % TURNS;
    [this.#count, this.#messages, this.#layoutNumbers] = [0, new Spool(this.#path('messages')), new Set()];

    const share: Share = { count, scanned: [], scannedBytes, isLasting: days !== undefined };
    for (const { spool, group } of files) share.scanned.push(await writeWhole(spool, group));
    if (messages.rows === 0) return share;
    await messages.finish();
    return { ...share, messages: { path: messages.path, bytes: messages.bytes, layoutNumbers } };
  }

  /** Nothing on a platform that the compressor has no build for. There DuckDB writes all of the lake's files. */
  async #lastingWith(ids: Lasting['ids']): Promise<Lasting | undefined> {
    const zstd = await import('@toondepauw/node-zstd').catch(() => undefined);
    if (!zstd) return undefined;
    const encoder = (this.#encoder ??= new zstd.Encoder(ZSTD_LEVEL));
    const compress: Compress = (parts) => {
      this.#page.clear();
      return encoder.encode(this.#page.copy(parts));
    };
    return { ids, compress };
  }

  get #scannedBytes(): number {
    return TEXT_WEIGHT * this.#scanner.kernel.textBytes();
  }

  #path(name: string): string {
    return `${this.settings.pathStart}-${this.#turn}-${name}.parquet`;
  }

  #inTurn<T>(step: () => Promise<T>): Promise<T> {
    const done = this.#last.then(step);
    (this.#last = done).catch(() => {});
    return done;
  }
}

async function writeWhole(spool: Spool, group: RowGroup): Promise<SpoolFile> {
  const columns = await spool.append(group);
  await spool.finish();
  return { path: spool.path, rows: spool.rows, bytes: spool.bytes, columns };
}
