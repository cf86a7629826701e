import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Batch, Fault } from '../formats/batch.js';
import { sum } from '../sum.js';
import type { Scanner } from '../formats/scan/scanner.js';
import { messageGroups, Spool } from '../formats/spool/spool.js';

export interface Size {
  rows: number;
  bytes: number;
}

interface Spools {
  /** The fields of the messages that the scanner took. */
  scanned: Spool;
  /** The other messages. */
  raw: Spool;
}

/** Batches of one source and layout, which are decoded together. */
export type Parcel = Pick<Batch, 'source' | 'layout' | 'faults'> & Size & Spools;

/** Either size bounds the job's memory under a backlog. */
export const isFull = ({ rows, bytes }: Size): boolean => rows >= 400_000 || bytes >= 96 * 1024 * 1024;

const sizeOf = ({ reason, bytes }: Fault): number => reason.length + (bytes?.length ?? 0);

/** Messages that wait to be decoded. It fills one pair of spools while the parcel in the other is worked on. */
export class Inbox {
  /** The number of parcels so far. */
  taken = 0;
  #parcel?: Parcel;
  readonly #spools: Spools[];

  constructor(
    dir: string,
    private readonly scanner?: Scanner,
  ) {
    const spool = (name: string): Spool => new Spool(join(dir, `${name}.parquet`));
    this.#spools = ['a', 'b'].map((turn) => ({ scanned: spool(`scanned-${turn}`), raw: spool(`raw-${turn}`) }));
  }

  get isEmpty(): boolean {
    return !this.#parcel;
  }

  get isFull(): boolean {
    return this.#parcel !== undefined && isFull(this.#parcel);
  }

  fits({ source, layout }: Batch): boolean {
    return !this.#parcel || (this.#parcel.source === source && isDeepStrictEqual(this.#parcel.layout, layout));
  }

  /** The batch must fit. Its memory is free again afterwards. */
  async add({ source, layout, messages, faults }: Batch, closedBeforeMs?: number): Promise<void> {
    if (messages.count + faults.length === 0) return;
    const spools = this.#spools[this.taken % this.#spools.length]!;
    const parcel = (this.#parcel ??= { source, layout, ...spools, faults: [], rows: 0, bytes: 0 });
    const scan = layout.format === 'json' ? await this.scanner?.scan(messages, closedBeforeMs) : undefined;
    await parcel.scanned.append(scan?.taken ?? []);
    await parcel.raw.append(messageGroups(scan?.left ?? messages));
    for (const fault of faults) parcel.faults.push({ ...fault, bytes: fault.bytes && Buffer.from(fault.bytes) });
    parcel.rows += messages.count + faults.length;
    parcel.bytes += messages.values.length + sum(faults, sizeOf);
  }

  /** The parcel before this one must be done with before the next `add`, which writes over its spools. */
  take(): Parcel | undefined {
    const parcel = this.#parcel;
    this.#parcel = undefined;
    if (parcel) this.taken += 1;
    return parcel;
  }
}
