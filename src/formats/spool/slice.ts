import type { Layout } from '../../pipeline/types.js';
import { LENGTH_BYTES, startOf, type Messages } from '../messages.js';
import { bytesOf, constantChunk, type RowGroup } from './pages.js';

/** Consecutive messages of one batch. */
export interface Slice {
  source: string;
  layout: Layout;
  /** Among the layouts of its parcel. */
  layoutNumber: number;
  /** How many messages of its parcel came before it. */
  firstArrival: number;
  closedBeforeMs?: number;
  messages: Messages;
}

/** Where a message came from, and its place in its parcel. */
export const PLACE_COLUMNS = [
  { name: '_source', type: 'text' },
  { name: '_partition', type: 'int32' },
  { name: '_offset', type: 'integer' },
  { name: '_arrival', type: 'integer' },
] as const;

/** Few enough to stay in the processor's cache, and enough to make the cost of handing them over small. */
export const SLICE_BYTES = 1024 * 1024;
export const SLICE_MESSAGES = 16_384;

/** The next messages from `start` on: at least one, and at most `most`. Their values share memory with `messages`. */
export function cutAt(messages: Messages, start: number, most = Infinity): Messages {
  const base = startOf(messages, start);
  let end = Math.min(messages.count, start + Math.min(most, SLICE_MESSAGES));
  while (end > start + 1 && startOf(messages, end) - base > SLICE_BYTES) {
    end = start + Math.max(1, Math.floor(((end - start) * SLICE_BYTES) / (startOf(messages, end) - base)));
  }
  const starts = messages.starts.slice(start, end);
  for (let index = 0; index < starts.length; index++) starts[index]! -= base;
  return {
    count: end - start,
    partitions: messages.partitions.subarray(start, end),
    offsets: messages.offsets.subarray(start, end),
    timesMs: messages.timesMs.subarray(start, end),
    values: messages.values.subarray(base, startOf(messages, end)),
    starts,
  };
}

/** The messages at these `indexes`, as they came: the `PLACE_COLUMNS`, `_layout_number`, `_time_ms` and `_value`. */
export function messageGroup({ source, layoutNumber, firstArrival, messages }: Slice, indexes: number[]): RowGroup {
  const stretches: { start: number; end: number }[] = [];
  for (const index of indexes) {
    if (stretches.at(-1)?.end === index) stretches.at(-1)!.end += 1;
    else stretches.push({ start: index, end: index + 1 });
  }
  const parts = (array: Int32Array | Float64Array): Uint8Array[] =>
    stretches.map(({ start, end }) => bytesOf(array.subarray(start, end)));
  const values = stretches.map(({ start, end }) =>
    messages.values.subarray(startOf(messages, start), startOf(messages, end)),
  );
  const name = Buffer.concat([Buffer.alloc(LENGTH_BYTES), Buffer.from(source)]);
  name.writeUInt32LE(name.length - LENGTH_BYTES);
  return {
    rows: indexes.length,
    chunks: [
      constantChunk({ name: '_source', type: 'text' }, name),
      { name: '_partition', type: 'int32', values: parts(messages.partitions) },
      { name: '_offset', type: 'double', values: parts(messages.offsets) },
      {
        name: '_arrival',
        type: 'double',
        values: [bytesOf(Float64Array.from(indexes, (index) => firstArrival + index))],
      },
      constantChunk({ name: '_layout_number', type: 'int32' }, bytesOf(Int32Array.of(layoutNumber))),
      { name: '_time_ms', type: 'double', values: parts(messages.timesMs) },
      { name: '_value', type: 'binary', values },
    ],
  };
}
