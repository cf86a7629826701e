import type { ColumnType } from '../../pipeline/types.js';
import { wasmModule } from '../wasm.js';

/** What `wasm/scan.ts` exports. Columns and fields go by the order of their adding, and places are addresses in `memory`. */
export interface Kernel {
  /** Its buffer is replaced when it grows, which any call may make it do. */
  memory: { buffer: ArrayBuffer };
  addColumn(type: number, capacityRows: number, hashSeed: number): number;
  addField(column: number, ifMissing: number, hasFormat: boolean): void;
  /** A value outside it turns the message down. For text it is of the length in bytes. */
  setRange(field: number, min: number, max: number): void;
  /** Room for the field's `timePatterns`. */
  reservePatterns(field: number, bytes: number): number;

  /** A reader leaves a message's values in slots, and each field takes its own from one. */
  makeSlots(count: number): void;
  setSlot(field: number, slot: number, decimalMark: number): void;
  /** Messages are JSON from now on. Its nodes are the places in a message that lead to a slot, and 0 is the message. */
  useJson(nodeCount: number): void;
  /** `index` is the node's place if its parent is an array. It and `slot` may be -1. */
  setNode(node: number, parent: number, index: number, slot: number): void;
  /** Messages are CSV from now on. Each of the first `mostCells` goes to the slot with its number. */
  useCsv(delimiter: number, leastCells: number, mostCells: number): void;

  reserveInput(bytes: number): number;
  /** Adds a row for each of `count` messages, up to the first that it turns down. Returns how many it took. */
  scan(timesMs: number, values: number, count: number, bytes: number): number;
  /** Fills the last `count` rows of the `PLACE_COLUMNS`, which follow those of the fields. */
  setPlaces(
    count: number,
    source: number,
    sourceBytes: number,
    partitions: number,
    offsets: number,
    firstArrival: number,
  ): void;
  /** Of the texts of all fields, repeats included. */
  textBytes(): number;
  /** Eight bytes for each row. */
  valuesAt(column: number): number;
  /** Room for a list of 32-bit row numbers. */
  reserveRows(count: number): number;
  /** Returns the place of an `Encoded`, which `row-groups.ts` reads. */
  encodeColumn(column: number, rows: number, count: number): number;
  /** Drops all rows. */
  clear(): void;
}

/** What `wasm/scan/host.ts` declares. */
export interface KernelHost {
  longNumber(start: number, end: number): number;
  zoneShiftUs(hour: number): number;
  nodeOfKey(parent: number, start: number, end: number): number;
}

/** How the kernel finds the values in messages of one layout, once a format has set it up for that. */
export interface SlotReader {
  slotCount: number;
  /** Undefined if no message of this layout can have the value. */
  slotOf(from: string): number | undefined;
  decimalMark: '.' | ',';
  /** For JSON: see `wasm/scan/host.ts`. */
  nodeOfKey?(parent: number, quotedKey: string): number;
}

export type ScannedType = Exclude<ColumnType, 'binary'>;

/** The enums of `wasm/scan/column.ts` and `wasm/scan/field.ts`. */
export const TYPE_CODES: Record<ScannedType, number> = {
  text: 0,
  double: 1,
  integer: 2,
  boolean: 3,
  timestamp: 4,
  int32: 5,
};
export const IF_MISSING = { null: 0, refuse: 1, recordTime: 2 };

const instantiate = wasmModule<Kernel>('scan');

export function openKernel(host: KernelHost): Kernel {
  const abort = (): never => {
    throw new Error('The scanner has run out of memory, or has a bug.');
  };
  return instantiate({ host, env: { abort } });
}
