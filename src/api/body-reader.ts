import { finished, type Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import { Refusal } from '../formats/problems.js';

export const MAX_BODY_BYTES = 8 * 1024 * 1024;
export const TOO_LARGE = 'The body is larger than 8 MiB, counted after any gzip. Send it in several requests.';
const MAX_ARRIVING_BYTES = 8 * MAX_BODY_BYTES;

/** A parser that bounds each body, and all that are arriving at one time. */
export function bodyReader(): (request: FastifyRequest, payload: Readable) => Promise<Buffer> {
  let arrivingBytes = 0;
  return async ({ headers }, payload) => {
    // This much is not worth reading, even though its sender may then miss the answer.
    if (Number(headers['content-length']) > MAX_ARRIVING_BYTES) throw new Refusal('too large', TOO_LARGE);
    const chunks: Buffer[] = [];
    let bytes = 0;
    let refusal: Refusal | undefined;
    const release = (): void => {
      for (const chunk of chunks.splice(0)) arrivingBytes -= chunk.length;
    };
    // What follows a refusal is read and dropped: a sender that is cut off while it writes never sees the answer.
    payload.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > MAX_BODY_BYTES) refusal ??= new Refusal('too large', TOO_LARGE);
      else if (arrivingBytes + chunk.length > MAX_ARRIVING_BYTES)
        refusal ??= new Refusal('behind', 'Over 64 MiB of bodies are arriving at once. Try again.');
      if (refusal) return release();
      chunks.push(chunk);
      arrivingBytes += chunk.length;
    });
    const error = await new Promise((resolve) => finished(payload, resolve));
    const body = Buffer.concat(chunks);
    release();
    if (error) throw new Refusal('unreadable', 'The body ended early.');
    if (refusal) throw refusal;
    return body;
  };
}
