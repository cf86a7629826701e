import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { constants, createGunzip } from 'node:zlib';
import { FleetlakeError, messageOf, systemCode } from '../../base/errors.js';
import type { ByteInput, Pass } from '../../formats/file.js';
import { failToRead } from './paths.js';

/** Small enough to stay in the processor's cache while it is split and hashed. */
export const CHUNK_BYTES = 256 * 1024;

/** Every pass reads one open file up to the size that it had at first, so passes agree even while it grows. */
export function openFile(path: string, signal: AbortSignal): ByteInput {
  const { fd, size } = openDescriptor(path);
  let readBytes = 0;
  let isClosed = false;
  /** Kept, because most passes stop within it, and for a small file it is everything. */
  let first: Buffer | undefined;

  async function readAt(position: number, memory: Buffer): Promise<Buffer> {
    // Reading on this thread takes less CPU than the thread pool does. Other work gets its turn between chunks.
    await setImmediate();
    signal.throwIfAborted();
    try {
      // Gunzip reads ahead, and by now the descriptor may be another file's.
      if (isClosed) throw new Error('it is closed.');
      const bytesRead = readSync(fd, memory, 0, Math.min(memory.length, size - position), position);
      if (bytesRead === 0) throw new Error('it was cut short while it was being read. Load it again.');
      return memory.subarray(0, bytesRead);
    } catch (error) {
      failToRead(path, error);
    }
  }

  return {
    name: path,
    isFile: true,
    // This name stays with the open file, even if another is moved to its path meanwhile.
    get path() {
      return existsSync(`/proc/self/fd/${fd}`) ? `/proc/self/fd/${fd}` : path;
    },
    async *read() {
      let memory: Buffer | undefined;
      for (let position = 0; position < size;) {
        const chunk =
          position === 0
            ? (first ??= await readAt(0, Buffer.allocUnsafe(Math.min(size, CHUNK_BYTES))))
            : await readAt(position, (memory ??= Buffer.allocUnsafe(CHUNK_BYTES)));
        position += chunk.length;
        readBytes = position;
        yield chunk;
      }
    },
    isWhole: () => true,
    gather: () => Promise.resolve(),
    fraction: () => readBytes / Math.max(size, 1),
    hasGrown: () => fstatSync(fd).size > size,
    close() {
      isClosed = true;
      return Promise.resolve(closeSync(fd));
    },
  };
}

function openDescriptor(path: string): { fd: number; size: number } {
  try {
    const fd = openSync(path, 'r');
    return { fd, size: fstatSync(fd).size };
  } catch (error) {
    failToRead(path, error);
  }
}

export function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

export function gunzipped(input: ByteInput): ByteInput {
  async function* copies(pass: Pass): AsyncGenerator<Buffer> {
    for await (const chunk of input.read(pass)) yield Buffer.from(chunk);
  }
  return {
    ...input,
    path: undefined,
    async *read(pass) {
      const mayEndEarly = pass === 'arrived' && !input.isWhole();
      const finishFlush = mayEndEarly ? constants.Z_SYNC_FLUSH : constants.Z_FINISH;
      const gunzip = createGunzip({ chunkSize: CHUNK_BYTES, finishFlush });
      try {
        // An error on either side destroys `gunzip`, and so reaches this loop.
        yield* pipeline(Readable.from(copies(pass), { objectMode: false }), gunzip, () => {});
      } catch (cause) {
        if (!String(systemCode(cause)).startsWith('Z_')) throw cause;
        const message = `${input.name} is a damaged or incomplete gzip file (${messageOf(cause)}). Get a whole copy.`;
        throw new FleetlakeError('input', message, { cause });
      }
    },
  };
}

/** The promise's value, or undefined if it has none after `waitMs`. */
export async function within<T>(waitMs: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<undefined>((resolve) => {
    // A timer cannot hold an infinite delay, and would fire at once.
    if (Number.isFinite(waitMs)) timer = setTimeout(() => resolve(undefined), Math.max(waitMs, 0));
  });
  try {
    return await Promise.race([promise, timeout]);
  } finally {
    clearTimeout(timer);
  }
}
