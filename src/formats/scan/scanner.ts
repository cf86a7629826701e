import { randomInt } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import type { Field, Pipeline } from '../../pipeline/model.js';
import { keyNames, MAX_KEY_BYTES } from '../../pipeline/sql/decode.js';
import type { Layout } from '../../pipeline/types.js';
import { startOf } from '../messages.js';
import { bytesOf, copyBytes } from '../spool/pages.js';
import { PLACE_COLUMNS, type Slice } from '../spool/slice.js';
import { messageFormat } from '../table.js';
import { IF_MISSING, openKernel, TYPE_CODES, type Kernel, type ScannedType, type SlotReader } from './kernel.js';
import { timePatterns } from './time-patterns.js';
import { HOURS_PER_SPAN, type ZoneShifts } from './zone-shifts.js';

/** Of zone shifts: 8 MiB, and over a century. It must exceed the times in one message, which needs them all at once. */
const MAX_SPANS = 1024;

/** A larger message is left to SQL, as the kernel's memory never shrinks. */
const MAX_INPUT_BYTES = 2 * 1024 * 1024;

/**
 * A short cut past the SQL that decodes messages: one pass over their bytes fills typed columns. It takes a message only
 * if that SQL would accept it with the same values. It rejects none: the rest are left to the SQL.
 */
export class Scanner {
  /** Since the last `clear`. */
  rows = 0;
  readonly kernel: Kernel;
  /** The pipeline's fields, then the `PLACE_COLUMNS`. */
  readonly columns: { name: string; type: ScannedType }[];
  readonly #shiftsUs = new LRUCache<number, Float64Array>({ max: MAX_SPANS });
  /** The span of hours whose shifts the last message needed. */
  #wantedSpan?: number;
  #layout?: Layout;
  #reader?: SlotReader;
  #memory = Buffer.alloc(0);

  constructor(
    private readonly pipeline: Pipeline,
    capacityRows: number,
    private readonly zoneShifts: ZoneShifts,
  ) {
    const kernel = (this.kernel = openKernel({
      longNumber: (start, end) => longNumber(this.bytes().toString('latin1', start, end)),
      zoneShiftUs: (hour) => this.#shiftUs(hour),
      nodeOfKey: (parent, start, end) => this.#reader!.nodeOfKey!(parent, this.bytes().toString('utf8', start, end)),
    }));
    this.columns = [...pipeline.fields, ...PLACE_COLUMNS].map(({ name, type }) => ({ name, type }));
    for (const { type } of this.columns) kernel.addColumn(TYPE_CODES[type], capacityRows, randomInt(2 ** 31));
    const keys = keyNames(pipeline);
    pipeline.fields.forEach((field, index) => {
      const { name, type, min = -Infinity, max = type === 'text' && keys.has(name) ? MAX_KEY_BYTES : Infinity } = field;
      kernel.addField(index, ifMissing(field), field.format !== undefined);
      kernel.setRange(index, min, max);
    });
    kernel.clear();
  }

  get eventTimeColumn(): number {
    return this.columns.findIndex(({ name }) => name === 'event_time');
  }

  /** The kernel's memory. A view of it is good until the kernel's next call. */
  bytes(): Buffer {
    // A view of memory that has grown is empty.
    if (this.#memory.length === 0) this.#memory = Buffer.from(this.kernel.memory.buffer);
    return this.#memory;
  }

  /** Adds a row for each message that it takes, which must fit its capacity. Returns the indexes of the others. */
  async scan(slice: Slice): Promise<number[]> {
    const { kernel, pipeline } = this;
    const { messages, closedBeforeMs = -Infinity } = slice;
    const { count } = messages;
    if (!this.#use(slice.layout) || messages.values.length > MAX_INPUT_BYTES) return [...messages.offsets.keys()];
    kernel.setRange(this.eventTimeColumn, closedBeforeMs * 1000, (Date.now() + pipeline.source.maxAheadMs) * 1000);

    const source = Buffer.from(slice.source);
    const parts = [
      bytesOf(messages.timesMs),
      bytesOf(messages.partitions),
      bytesOf(messages.offsets),
      source,
      messages.values,
    ];
    const [timesAt = 0, partitionsAt = 0, offsetsAt = 0, sourceAt = 0, valuesAt = 0] = this.#copyIn(parts);

    const missed: number[] = [];
    for (let index = 0; index < count;) {
      const taken = kernel.scan(
        timesAt + 8 * index,
        valuesAt + startOf(messages, index),
        count - index,
        messages.values.length,
      );
      kernel.setPlaces(
        taken,
        sourceAt,
        source.length,
        partitionsAt + 4 * index,
        offsetsAt + 8 * index,
        slice.firstArrival + index,
      );
      this.rows += taken;
      index += taken;
      if (this.#wantedSpan !== undefined) this.#shiftsUs.set(this.#wantedSpan, await this.zoneShifts(this.#wantedSpan));
      else if (index < count) missed.push(index++);
      this.#wantedSpan = undefined;
    }
    return missed;
  }

  clear(): void {
    this.kernel.clear();
    this.rows = 0;
  }

  /** Sets the kernel up for the layout, and says whether it can read that. */
  #use(layout: Layout): boolean {
    if (isDeepStrictEqual(layout, this.#layout)) return this.#reader !== undefined;
    const { kernel, pipeline } = this;
    const reader = messageFormat(layout).reader(
      kernel,
      pipeline.fields.flatMap(({ from }) => from ?? []),
      layout,
    );
    [this.#layout, this.#reader] = [layout, reader];
    if (!reader) return false;
    // The last slot is for the fields that no message has.
    kernel.makeSlots(reader.slotCount + 1);
    pipeline.fields.forEach(({ from, type, format }, index) => {
      const slot = from === undefined ? undefined : reader.slotOf(from);
      kernel.setSlot(index, slot ?? reader.slotCount, reader.decimalMark.charCodeAt(0));
      if (type !== 'timestamp') return;
      const patterns = timePatterns(format, layout.dateOrder);
      const at = kernel.reservePatterns(index, patterns.length);
      this.bytes().set(patterns, at);
    });
    return true;
  }

  /** Returns the place of each part. */
  #copyIn(parts: Uint8Array[]): number[] {
    let at = this.kernel.reserveInput(parts.reduce((bytes, { length }) => bytes + length, 0));
    return parts.map((part) => {
      copyBytes(part, this.bytes(), at);
      at += part.length;
      return at - part.length;
    });
  }

  #shiftUs(hour: number): number {
    if (this.pipeline.timezone === 'UTC') return 0;
    const span = Math.floor(hour / HOURS_PER_SPAN);
    const shiftsUs = this.#shiftsUs.get(span);
    if (!shiftsUs) this.#wantedSpan = span;
    return shiftsUs?.[hour % HOURS_PER_SPAN] ?? NaN;
  }
}

function ifMissing({ from, fallback, required }: Field): number {
  if (from === undefined || fallback) return IF_MISSING.recordTime;
  return required ? IF_MISSING.refuse : IF_MISSING.null;
}

function longNumber(text: string): number {
  const number = Number(text.replace(',', '.'));
  return Number.isFinite(number) && !Object.is(number, -0) ? number : NaN;
}
