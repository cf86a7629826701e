import type { Field } from '../../pipeline/model.js';
import { scannedName } from '../../pipeline/sql/scanned.js';
import type { Messages } from '../messages.js';
import { messageChunks, type Chunk } from '../spool/spool.js';
import type { Kernel } from './kernel.js';

/** A scan's results as columns of the spool. */

/** Of all messages but the `missed` ones. Their time and bytes are left out unless they `mayBeRejected` yet. */
export function takenChunks(messages: Messages, missed: Uint32Array, mayBeRejected: boolean): Chunk[] {
  const stretches = [-1, ...missed]
    .map((index, at) => ({ start: index + 1, end: missed[at] ?? messages.count }))
    .filter(({ start, end }) => start < end);
  return messageChunks(messages, stretches).filter(
    ({ name }) => mayBeRejected || !['_time_ms', '_value'].includes(name),
  );
}

export function fieldChunk(kernel: Kernel, { type }: Field, index: number, rows: number): Chunk {
  const view = (at: number, length: number): Uint8Array => new Uint8Array(kernel.memory.buffer, at, length);
  const values = view(kernel.valuesAt(index), kernel.valueBytes(index));
  const isWhole = values.length === rows * (type === 'text' ? 4 : 8);
  const present = isWhole ? 'all' : view(kernel.presentAt(index), Math.ceil(rows / 8));
  const chunk = { name: scannedName(index), values: [values], present } as const;
  if (type !== 'text') return { ...chunk, type: type === 'double' ? type : 'int64' };
  const texts = view(kernel.textsAt(index), kernel.textBytes(index));
  return { ...chunk, type, dictionary: { count: kernel.textCount(index), values: texts } };
}
