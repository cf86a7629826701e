import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { FleetlakeError, messageOf, systemCode } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { MAX_MESSAGE_BYTES } from '../../formats/batch.js';
import type { Inlet } from './inlet.js';

export interface PollerOptions {
  /** May hold a secret, so only its host is ever logged. */
  url: URL;
  /** Sent to the URL's own origin, and never after a redirect to another. */
  secretHeaders: Record<string, string>;
  everyMs: number;
  timeoutMs: number;
  inlet: Inlet;
  log: Log;
}

/** What was last published. */
interface Seen {
  digest?: string;
  conditions: Record<string, string>;
}

const MAX_BACKOFF_MS = 5 * 60_000;
const MAX_RETRY_AFTER_MS = 3_600_000;
const MAX_REDIRECTS = 5;

class FeedError extends FleetlakeError {
  constructor(
    message: string,
    readonly retryAfterMs = 0,
  ) {
    super('input', message, { retryable: true });
  }
}

/** Fetches the feed now and at every interval, and publishes each new version as one message. */
export function startPoller(options: PollerOptions): { close(): Promise<void> } {
  const stop = new AbortController();
  const running = pollUntil(stop.signal, options);
  return {
    close() {
      stop.abort();
      return running;
    },
  };
}

async function pollUntil(stop: AbortSignal, options: PollerOptions): Promise<void> {
  const { url, everyMs, log } = options;
  let seen: Seen = { conditions: {} };
  let failures = 0;
  while (!stop.aborted) {
    let nextMs = Date.now() + everyMs;
    try {
      seen = await poll(seen, stop, options);
      if (failures > 0) log.info({ host: url.host }, 'The feed is read again');
      failures = 0;
    } catch (error) {
      if (stop.aborted) return;
      const backoffMs = Math.min(everyMs * 2 ** failures++, MAX_BACKOFF_MS);
      const retryInMs = Math.max(everyMs, backoffMs, error instanceof FeedError ? error.retryAfterMs : 0);
      log.warn({ host: url.host, error: messageOf(error), retryInMs }, 'The feed could not be polled');
      nextMs = Date.now() + retryInMs;
    }
    await sleep(Math.max(0, nextMs - Date.now()), undefined, { signal: stop }).catch(() => {});
  }
}

/** `seen` moves on only after the feed is durable, so a failed publish is fetched again. */
async function poll(seen: Seen, stop: AbortSignal, options: PollerOptions): Promise<Seen> {
  const { response, body } = await download(seen, stop, options);
  if (response.status === 304) return seen;
  const digest = createHash('sha256').update(body).digest('hex');
  if (digest !== seen.digest) await options.inlet.publish([body]);
  const etag = response.headers.get('etag');
  const modified = response.headers.get('last-modified');
  return {
    digest,
    conditions: { ...(etag && { 'if-none-match': etag }), ...(modified && { 'if-modified-since': modified }) },
  };
}

async function download(
  seen: Seen,
  stop: AbortSignal,
  options: PollerOptions,
): Promise<{ response: Response; body: Buffer }> {
  const request = new AbortController();
  const abort = (): void => request.abort();
  const timer = setTimeout(abort, options.timeoutMs);
  stop.addEventListener('abort', abort);
  try {
    const response = await follow(seen, request.signal, options);
    if (!response.ok && response.status !== 304) throw statusError(response);
    return { response, body: await readBody(response) };
  } catch (error) {
    if (error instanceof FeedError) throw error;
    if (request.signal.aborted) throw new FeedError(`no full answer within ${options.timeoutMs} ms`);
    // The text of fetch's own errors may quote the URL or a header.
    throw new FeedError(`the request failed (${systemCode((error as Error).cause) ?? 'no error code'})`);
  } finally {
    clearTimeout(timer);
    stop.removeEventListener('abort', abort);
    abort();
  }
}

async function follow(seen: Seen, signal: AbortSignal, { url, secretHeaders }: PollerOptions): Promise<Response> {
  let target = url;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects += 1) {
    const headers = {
      'user-agent': 'fleetlake',
      ...seen.conditions,
      ...(target.origin === url.origin && secretHeaders),
    };
    const response = await fetch(target, { headers, signal, redirect: 'manual' });
    const location = response.headers.get('location');
    if (location === null || ![301, 302, 303, 307, 308].includes(response.status)) return response;
    await response.body?.cancel();
    target = new URL(location, target);
  }
  throw new FeedError(`more than ${MAX_REDIRECTS} redirects`);
}

function statusError({ status, headers }: Response): FeedError {
  const retryAfter = headers.get('retry-after') ?? '';
  const retryAfterMs = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now() || 0;
  const advice = status === 401 || status === 403 ? '; check the API key and intake.poll.key_header' : '';
  return new FeedError(`the server answered ${status}${advice}`, Math.min(retryAfterMs, MAX_RETRY_AFTER_MS));
}

async function readBody(response: Response): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    if ((bytes += chunk.length) > MAX_MESSAGE_BYTES)
      throw new FeedError(`the feed is larger than ${MAX_MESSAGE_BYTES} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
