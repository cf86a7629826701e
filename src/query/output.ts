import { createWriteStream, lstatSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import process from 'node:process';
import { pipeline } from 'node:stream/promises';
import { FleetlakeError, messageOf, systemCode } from '../base/errors.js';

type Parts = AsyncIterable<string | Uint8Array> | string[];

/** Writes to standard output, or to a file that appears only when it is complete. */
export async function writeOutput(parts: Parts, path: string | undefined, signal: AbortSignal): Promise<void> {
  if (path === undefined) return pipeline(parts, process.stdout, { end: false, signal });
  // A rename would replace a link, a pipe or a device, so those are written in place.
  const isPlain = lstatSync(path, { throwIfNoEntry: false })?.isFile() ?? true;
  const partial = isPlain ? `${path}.${process.pid}.partial` : path;
  try {
    await pipeline(parts, createWriteStream(partial), { signal });
    if (isPlain) await rename(partial, path);
  } catch (cause) {
    if (isPlain) await rm(partial, { force: true });
    if (!/^E[A-Z]+$/.test(systemCode(cause) ?? '')) throw cause;
    throw new FleetlakeError('output', `Cannot write ${path}: ${messageOf(cause).split(',')[0]}.`, { cause });
  }
}
