import { isDeepStrictEqual } from 'node:util';
import { literal } from '../base/quote.js';
import { sum } from '../base/sum.js';
import type { Workspace } from '../base/workspace.js';
import type { Batch, Fault } from '../formats/batch.js';
import { cutAt } from '../formats/spool/slice.js';
import { spoolSql, type Lasting } from '../formats/spool/spool.js';
import type { Share, SpoolFile } from '../formats/spool/spooler.js';
import { Spoolers } from '../formats/spool/spoolers.js';
import { eventColumns } from '../pipeline/columns.js';
import type { Pipeline } from '../pipeline/model.js';
import type { Layout } from '../pipeline/types.js';

export interface Size {
  rows: number;
  bytes: number;
}

/** Some of a parcel's messages, as DuckDB reads them. Both relations have `_arrival`, unless the part has `files`. */
export interface Part {
  count: number;
  /** The origin and the fields of those whose own fields are good. */
  scanned?: string;
  /** How many rows that has, if they are known to pass every check but those of the derived fields. */
  scannedCount?: number;
  /** Their part of the parcel's `bytes`. */
  scannedBytes?: number;
  /** The same rows, if they are fit for the lake as they are. */
  files?: SpoolFile[];
  /** At least those that are not `scanned`, or that may yet be refused, by their layout. */
  messages: { relation: string; layout: Layout }[];
}

/** Batches that are decoded together. */
export interface Parcel extends Size {
  /** From 1. */
  number: number;
  parts: Part[];
  faults: (Fault & { source: string })[];
}

/** These bound the job's memory under a backlog. */
const MAX_ROWS = 250_000;
const MAX_VALUES = 2_750_000;
const MAX_BYTES = 64 * 1024 * 1024;
/** Each takes a statement of its own. */
const MAX_LAYOUTS = 16;

const capacityRows = (pipeline: Pipeline): number =>
  Math.min(MAX_ROWS, Math.ceil(MAX_VALUES / eventColumns(pipeline).length));

export const isFull = (pipeline: Pipeline, { rows, bytes }: Size): boolean =>
  rows >= capacityRows(pipeline) || bytes >= MAX_BYTES;

export interface InboxEnd {
  /** Resolves when the parcel is done with over whose spools the next is written. */
  room(): Promise<unknown>;
  receive(parcel: Promise<Parcel>): void;
  /** The lake's field ids, if spools may become its files. */
  ids(): Lasting['ids'] | undefined;
}

/** Gathers batches into parcels, as each statement over them has a fixed cost. Their messages are scanned meanwhile. */
export class Inbox {
  /** The number of parcels so far. */
  sent = 0;
  readonly #spoolers: Spoolers;
  readonly #capacityRows: number;
  #count = 0;
  #layouts: Layout[] = [];
  #faults: Parcel['faults'] = [];
  #faultBytes = 0;

  constructor(
    workspace: Workspace,
    private readonly pipeline: Pipeline,
    private readonly end: InboxEnd,
  ) {
    this.#capacityRows = capacityRows(pipeline);
    this.#spoolers = new Spoolers(workspace, pipeline, this.#capacityRows);
  }

  get isEmpty(): boolean {
    return this.#size.rows === 0;
  }

  /** Sends on each parcel that fills up. The batch's memory is free again afterwards. */
  async add(batch: Batch, closedBeforeMs?: number): Promise<void> {
    const { source, layout, messages, faults, backlog } = batch;
    for (let start = 0; start < messages.count;) {
      const layoutNumber = this.#numberOf(layout);
      await this.end.room();
      const slice = cutAt(messages, start, this.#capacityRows - this.#count);
      await this.#spoolers.add(
        { source, layout, layoutNumber, firstArrival: this.#count, closedBeforeMs, messages: slice },
        backlog,
      );
      this.#count += slice.count;
      start += slice.count;
      if (isFull(this.pipeline, this.#size)) this.send();
    }
    if (faults.length > 0) await this.end.room();
    for (const fault of faults) this.#faults.push({ ...fault, source, bytes: fault.bytes && Buffer.from(fault.bytes) });
    this.#faultBytes += sum(faults, ({ reason, bytes }) => reason.length + (bytes?.length ?? 0));
    if (batch.columns || isFull(this.pipeline, this.#size)) this.send();
    if (batch.columns) this.#sendOn(Promise.resolve(columnParcel(batch, batch.columns)));
  }

  /** Sends on what it holds. */
  send(): void {
    if (this.isEmpty) return;
    const [{ rows }, layouts, faults, faultBytes] = [this.#size, this.#layouts, this.#faults, this.#faultBytes];
    const shares = this.#spoolers.finish(this.end.ids());
    [this.#count, this.#layouts, this.#faults, this.#faultBytes] = [0, [], [], 0];
    const parcelOf = (all: Share[]): Omit<Parcel, 'number'> => {
      const bytes = faultBytes + sum(all, ({ scannedBytes, messages }) => scannedBytes + (messages?.bytes ?? 0));
      return { rows, bytes, faults, parts: all.map((share) => partOf(share, layouts)) };
    };
    this.#sendOn(shares.then(parcelOf));
  }

  expectBacklog(): void {
    this.#spoolers.startThread();
  }

  close(): Promise<void> {
    return this.#spoolers.close();
  }

  get #size(): Size {
    return { rows: this.#count + this.#faults.length, bytes: this.#spoolers.bytes + this.#faultBytes };
  }

  #sendOn(content: Promise<Omit<Parcel, 'number'>>): void {
    const number = ++this.sent;
    const parcel = content.then((rest) => ({ number, ...rest }));
    // Its receiver may come to it only later.
    parcel.catch(() => {});
    this.end.receive(parcel);
  }

  #numberOf(layout: Layout): number {
    const known = this.#layouts.findIndex((other) => isDeepStrictEqual(other, layout));
    if (known >= 0) return known;
    if (this.#layouts.length === MAX_LAYOUTS) this.send();
    return this.#layouts.push(layout) - 1;
  }
}

function partOf({ count, scanned, scannedBytes, isLasting, messages }: Share, layouts: Layout[]): Part {
  return {
    count,
    scanned: scanned.length > 0 ? spoolSql(scanned.map(({ path }) => path)) : undefined,
    scannedCount: sum(scanned, ({ rows }) => rows),
    scannedBytes,
    files: isLasting ? scanned : undefined,
    messages: (messages?.layoutNumbers ?? []).map((number) => ({
      relation: `(FROM ${spoolSql([messages!.path])} WHERE _layout_number = ${number})`,
      layout: layouts[number]!,
    })),
  };
}

function columnParcel(
  { source, layout }: Batch,
  { count, bytes, scannedSql, messagesSql }: NonNullable<Batch['columns']>,
): Omit<Parcel, 'number'> {
  const placed = (relation: string): string =>
    `(SELECT *, ${literal(source)} AS _source, _offset AS _arrival FROM ${relation})`;
  const part = { count, scanned: placed(scannedSql), messages: [{ relation: placed(messagesSql), layout }] };
  return { rows: count, bytes, parts: [part], faults: [] };
}
