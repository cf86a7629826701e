import { Worker } from 'node:worker_threads';
import { createBirpc, type BirpcReturn } from 'birpc';
import { packagePath } from '../../base/package.js';
import type { Messages } from '../messages.js';
import type { ZoneShifts } from '../scan/zone-shifts.js';
import { copyBytes } from './pages.js';
import { SLICE_BYTES, SLICE_MESSAGES, type Slice } from './slice.js';
import type { Lasting } from './spool.js';
import type { Share, SpoolerSettings, Spooling } from './spooler.js';

/** What the thread asks of the job. */
export interface MainThread {
  zoneShifts: ZoneShifts;
}

/** Of the arrays of `Messages`, less their values. */
const BYTES_PER_MESSAGE = 24;

/** A `Spooler` on a thread of its own. */
export class SpoolerThread implements Spooling {
  /** The number of slices that it has yet to finish with. */
  queued = 0;
  readonly #worker: Worker;
  readonly #spooler: BirpcReturn<Spooling, MainThread>;
  readonly #free: SharedArrayBuffer[] = [];

  constructor(settings: SpoolerSettings, zoneShifts: ZoneShifts) {
    const worker = (this.#worker = new Worker(packagePath('dist/command/worker.js'), {
      workerData: settings,
      // Flags such as --import and --input-type are the program's own.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    }));
    this.#spooler = createBirpc<Spooling, MainThread>(
      { zoneShifts },
      { post: (data) => worker.postMessage(data), on: (listener) => void worker.on('message', listener), timeout: -1 },
    );
    worker.on('error', (error) => this.#spooler.$close(error)).on('exit', () => this.#spooler.$close());
  }

  /** The slice is copied at once, so its memory is free on return. */
  async add(slice: Slice): Promise<number> {
    const memory = this.#free.pop() ?? new SharedArrayBuffer(SLICE_BYTES + BYTES_PER_MESSAGE * SLICE_MESSAGES);
    this.queued += 1;
    try {
      return await this.#spooler.add({ ...slice, messages: copyInto(memory, slice.messages) }).catch(rethrow);
    } finally {
      this.queued -= 1;
      this.#free.push(memory);
    }
  }

  finish(ids?: Lasting['ids']): Promise<Share> {
    return this.#spooler.finish(ids).catch(rethrow);
  }

  async close(): Promise<void> {
    await this.#worker.terminate();
  }
}

function copyInto(
  memory: SharedArrayBuffer,
  { count, offsets, timesMs, partitions, starts, values }: Messages,
): Messages {
  const valuesAt = BYTES_PER_MESSAGE * count;
  const copy: Messages = {
    count,
    offsets: new Float64Array(memory, 0, count),
    timesMs: new Float64Array(memory, 8 * count, count),
    partitions: new Int32Array(memory, 16 * count, count),
    starts: new Uint32Array(memory, 20 * count, count),
    // One message may be larger than a slice.
    values: values.length > SLICE_BYTES ? Buffer.alloc(values.length) : Buffer.from(memory, valuesAt, values.length),
  };
  copy.offsets.set(offsets);
  copy.timesMs.set(timesMs);
  copy.partitions.set(partitions);
  copy.starts.set(starts);
  copyBytes(values, copy.values);
  return copy;
}

/** `worker.ts` sends an error's `code` as its cause, since only that survives the way between threads. */
function rethrow(error: Error): never {
  throw typeof error.cause === 'string' ? Object.assign(error, { code: error.cause }) : error;
}
