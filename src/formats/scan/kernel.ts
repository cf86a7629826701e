import { readFileSync } from 'node:fs';
import { packagePath } from '../../package.js';
import type { FieldType } from '../../pipeline/types.js';

/** What `wasm/scan.ts` exports. Fields go by the order in which they were added, and places are addresses in `memory`. */
export interface Kernel {
  /** Its buffer is replaced when it grows, which any call may make it do. */
  memory: { buffer: ArrayBuffer };
  addField(type: number, ifMissing: number, hashSeed: number): void;
  /** A value outside it turns the message down. For text it is of the length in bytes. */
  setRange(field: number, min: number, max: number): void;
  /** Starts a shape with this message as its example, perhaps in place of the one that was used least recently. */
  addShape(start: number, end: number): void;
  addGap(from: number, to: number): void;
  setSlot(field: number, slot: number): void;
  startBatch(count: number): void;
  /** Room for the batch's next messages: their `timesMs`, and then their `values`. */
  reserveInput(bytes: number): number;
  /** Returns how many of the batch's messages it has taken so far. */
  scan(count: number): number;
  /** The 32-bit indexes of the others. */
  missedAt(): number;
  /** A bit for each row that has a value. */
  presentAt(field: number): number;
  /** Doubles, 32-bit indexes into the field's texts, or 64-bit integers: microseconds for a time. No NULLs. */
  valuesAt(field: number): number;
  valueBytes(field: number): number;
  textsAt(field: number): number;
  textBytes(field: number): number;
  textCount(field: number): number;
}

/** What `wasm/host.ts` declares. */
export interface Host {
  longNumber(start: number, end: number): number;
  zoneShiftUs(day: number): number;
  learnShape(start: number, end: number): boolean;
  isUtf8(start: number, end: number): boolean;
}

/** The enums of `wasm/field.ts`. */
export const TYPE_CODES: Record<FieldType, number> = { text: 0, double: 1, integer: 2, boolean: 3, timestamp: 4 };
export const IF_MISSING = { null: 0, refuse: 1, recordTime: 2 };

/** TypeScript has the types of this global only among the browser's. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Kernel };
};

let compiled: object | undefined;

export function openKernel(host: Host): Kernel {
  compiled ??= new WebAssembly.Module(readFileSync(packagePath('dist/wasm/scan.wasm')));
  const abort = (): never => {
    throw new Error('The JSON scanner has run out of memory, or has a bug.');
  };
  return new WebAssembly.Instance(compiled, { host, env: { abort } }).exports;
}
