import { isUtf8 } from 'node:buffer';
import { randomInt } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import type { Database } from '../../duckdb.js';
import type { Field, Pipeline } from '../../pipeline/model.js';
import { MAX_KEY_BYTES } from '../../pipeline/sql/decode.js';
import { messageAt, MessageBuffer, startOf, type Messages } from '../messages.js';
import { bytesOf, type RowGroup } from '../spool/spool.js';
import { fieldChunk, takenChunks } from './chunks.js';
import { IF_MISSING, openKernel, TYPE_CODES, type Kernel } from './kernel.js';
import { shapeOf } from './shape.js';
import { ZoneShifts } from './zone-shifts.js';

/** So few stay in the processor's cache, and do not keep the job's next statement waiting. */
const MESSAGES_PER_TURN = 2048;
/** A shape costs as much to make as a hundred messages to scan. */
const NEW_SHAPES_PER_TURN = 2;
/** Bounds the columns' memory when many fields meet many tiny messages. */
const MAX_VALUES_PER_BATCH = 4_000_000;
/** With a negative exponent, SQL takes a quoted number for no time. */
const LONG_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE]\+?\d+)?$/;

export interface Scan {
  /** The fields of the messages that were taken, if any were. */
  taken: RowGroup[];
  left: Messages;
}

/**
 * A short cut past the SQL that decodes JSON, for what machines mostly send: good values in a few shapes. It takes a
 * message only if that SQL would accept it with the same values. It rejects none: the rest are left to the SQL.
 */
export class Scanner {
  readonly #kernel: Kernel;
  readonly #shifts: ZoneShifts;
  readonly #left = new MessageBuffer();
  #memory = Buffer.alloc(0);
  #newShapes = 0;

  private constructor(
    private readonly db: Database,
    private readonly pipeline: Pipeline,
  ) {
    this.#shifts = new ZoneShifts(pipeline.timezone);
    this.#kernel = openKernel({
      longNumber: (start, end) => longNumber(this.#bytes().toString('latin1', start, end)),
      zoneShiftUs: (day) => this.#shifts.at(day),
      learnShape: (start, end) => this.#newShapes-- > 0 && this.#learnShape(start, end),
      isUtf8: (start, end) => isUtf8(this.#bytes().subarray(start, end)),
    });
    pipeline.fields.forEach((field, index) => {
      const { type, min = -Infinity, max = type === 'text' ? MAX_KEY_BYTES : Infinity } = field;
      this.#kernel.addField(TYPE_CODES[type], ifMissing(field), randomInt(2 ** 31));
      this.#kernel.setRange(index, min, max);
    });
  }

  /** None if a time has a format, or if `dedupe` needs the order of a feed's entities, which share an offset. */
  static for(db: Database, pipeline: Pipeline): Scanner | undefined {
    const needsOrder = pipeline.dedupe.length > 0 && pipeline.source.format === 'gtfs-rt';
    return needsOrder || pipeline.fields.some(({ format }) => format) ? undefined : new Scanner(db, pipeline);
  }

  /** The result shares memory with `messages`, and with the next scan. */
  async scan(messages: Messages, closedBeforeMs = -Infinity): Promise<Scan> {
    const [kernel, { fields, derived, source }] = [this.#kernel, this.pipeline];
    const { count, partitions, offsets, timesMs } = messages;
    if (count * fields.length > MAX_VALUES_PER_BATCH) return { taken: [], left: messages };
    const eventTime = fields.findIndex(({ name }) => name === 'event_time');
    kernel.setRange(eventTime, closedBeforeMs * 1000, (Date.now() + source.maxAheadMs) * 1000);
    let rows = await this.#read(messages);
    if (await this.#shifts.lookUp(this.db)) rows = await this.#read(messages);
    if (rows === 0) return { taken: [], left: messages };

    const missed = new Uint32Array(kernel.memory.buffer, kernel.missedAt(), count - rows);
    for (const at of missed) this.#left.add(partitions[at]!, offsets[at]!, timesMs[at]!, messageAt(messages, at));
    const chunks = [
      ...takenChunks(messages, missed, derived.length > 0),
      ...fields.map((field, index) => fieldChunk(kernel, field, index, rows)),
    ];
    return { taken: [{ rows, chunks }], left: this.#left.take() };
  }

  async #read(messages: Messages): Promise<number> {
    let rows = 0;
    this.#kernel.startBatch(messages.count);
    for (let from = 0; from < messages.count; from += MESSAGES_PER_TURN) {
      if (from > 0) await setImmediate();
      const to = Math.min(from + MESSAGES_PER_TURN, messages.count);
      const times = bytesOf(messages.timesMs.subarray(from, to));
      const values = messages.values.subarray(startOf(messages, from), startOf(messages, to));
      const at = this.#kernel.reserveInput(times.length + values.length);
      this.#bytes().set(times, at);
      this.#bytes().set(values, at + times.length);
      this.#newShapes = NEW_SHAPES_PER_TURN;
      rows = this.#kernel.scan(to - from);
    }
    return rows;
  }

  #learnShape(start: number, end: number): boolean {
    const froms = this.pipeline.fields.map(({ from }) => from);
    const shape = shapeOf(this.#bytes().subarray(start, end), froms);
    if (!shape) return false;
    this.#kernel.addShape(start, end);
    for (const [from, to] of shape.gaps) this.#kernel.addGap(from, to);
    shape.slots.forEach((slot, field) => this.#kernel.setSlot(field, slot));
    return true;
  }

  /** A view of memory that has grown is empty. */
  #bytes(): Buffer {
    if (this.#memory.length === 0) this.#memory = Buffer.from(this.#kernel.memory.buffer);
    return this.#memory;
  }
}

function ifMissing({ from, fallback, required }: Field): number {
  if (from === undefined || fallback) return IF_MISSING.recordTime;
  return required ? IF_MISSING.refuse : IF_MISSING.null;
}

function longNumber(text: string): number {
  const number = LONG_NUMBER.test(text) ? Number(text) : NaN;
  return Number.isFinite(number) && !Object.is(number, -0) ? number : NaN;
}
