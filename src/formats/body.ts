import type { Splitter } from './pieces.js';
import { Refusal } from './problems.js';

/** Posted text is cut by the same rules as a file. */

const MAX_EVENTS = 50_000;
/** Half of what a Kafka broker takes by default. */
const MAX_EVENT_BYTES = 512 * 1024;
const HEAD_BYTES = 64 * 1024;
const HEAD_LINES = 20;

/** Stands where a message would name a file. */
export const BODY_NAME = 'The body';

export function bodyAsUtf8(posted: Buffer): Buffer {
  return posted[0] === 0xff && posted[1] === 0xfe ? Buffer.from(posted.toString('utf16le', 2)) : posted;
}

export function headOf(body: Buffer): string[] {
  return body
    .toString('utf8', 0, HEAD_BYTES)
    .trimStart()
    .split(/\r\n?|\n/, HEAD_LINES);
}

export function cut(body: Buffer, split: Splitter): Buffer[] {
  const messages: Buffer[] = [];
  split(body, true, (_line, start, end) => {
    if (messages.push(body.subarray(start, end)) > MAX_EVENTS) {
      throw new Refusal('too large', `The body has more than ${MAX_EVENTS} events. Send it in several requests.`);
    }
    if (end - start > MAX_EVENT_BYTES) {
      throw new Refusal('too large', `Event ${messages.length} is larger than 512 KiB. None was stored.`);
    }
  });
  return messages;
}
