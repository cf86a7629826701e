import { randomUUID } from 'node:crypto';
import { createReadStream, open as openDescriptor } from 'node:fs';
import { open, stat, unlink } from 'node:fs/promises';
import { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { addAbortSignal, type Readable } from 'node:stream';
import { promisify } from 'node:util';
import type { ByteInput } from '../../formats/file.js';
import { CHUNK_BYTES, within } from './input.js';
import { failToRead, isStandardInput } from './paths.js';

/** A pipe is judged by what arrives before it pauses, and within these limits. One that ends by then is like a file. */
const PAUSE_MS = 200;
const GATHER_MS = 1000;
const GATHER_BYTES = 256 * 1024 * 1024;

/** Keeps what it reads in a temporary file until the last pass, so that earlier passes can look ahead. */
export async function openPipe(name: string, signal: AbortSignal): Promise<ByteInput> {
  const stream = addAbortSignal(signal, await streamOf(name).catch((error) => failToRead(name, error)));
  const chunks = stream[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  const spoolPath = join(tmpdir(), `fleetlake-${randomUUID()}`);
  const spool = await open(spoolPath, 'wx+', 0o600).catch((error) => failToRead(name, error));
  // With no name, the file is gone even if we are killed.
  await unlink(spoolPath);
  let spooledBytes = 0;
  let ended = false;
  let keeping = true;
  let pulling: Promise<{ unkept?: Buffer }> | undefined;

  /** A read outlives whoever gave up waiting for it: its chunk lands in the spool for the next pass. */
  function pull(): Promise<{ unkept?: Buffer }> {
    pulling ??= (async () => {
      const { value } = await chunks.next();
      ended = value === undefined;
      if (value && keeping) {
        await spool.appendFile(value);
        spooledBytes += value.length;
      }
      pulling = undefined;
      return { unkept: keeping ? undefined : value };
    })().catch((error) => failToRead(name, error));
    return pulling;
  }

  let arrivedBytes = 0;
  let whole = false;
  return {
    name,
    isFile: false,
    async *read(pass) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      for (let position = 0; ;) {
        const end = pass === 'arrived' ? arrivedBytes : spooledBytes;
        if (position < end) {
          const { bytesRead } = await spool.read(chunk, 0, Math.min(chunk.length, end - position), position);
          position += bytesRead;
          yield chunk.subarray(0, bytesRead);
        } else if (pass === 'arrived' || ended) {
          return;
        } else {
          if (pass === 'last' && !pulling) keeping = false;
          const { unkept } = await pull();
          if (unkept) yield unkept;
        }
      }
    },
    isWhole: () => whole,
    async gather() {
      if (!ended && spooledBytes === arrivedBytes) await pull();
      const deadlineMs = Date.now() + GATHER_MS;
      while (!ended && Date.now() < deadlineMs && spooledBytes < GATHER_BYTES) {
        if (!(await within(PAUSE_MS, pull()))) break;
      }
      arrivedBytes = spooledBytes;
      whole = ended;
    },
    fraction: () => 0,
    hasGrown: () => false,
    async close() {
      stream.destroy();
      await spool.close();
    },
  };
}

async function streamOf(path: string): Promise<Readable> {
  if (isStandardInput(path)) return process.stdin;
  if (!(await stat(path)).isFIFO()) return createReadStream(path);
  // A file stream would block a thread on a quiet pipe, and the process could not exit.
  return new Socket({ fd: await promisify(openDescriptor)(path, 'r'), readable: true, writable: false });
}
