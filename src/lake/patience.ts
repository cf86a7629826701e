import { setTimeout as sleep } from 'node:timers/promises';
import { FleetlakeError } from '../base/errors.js';

const MIN_ATTEMPTS = 2;
const OUTAGE_MS = 60_000;
const MAX_PAUSE_MS = 2000;

/** A server failed or refused. That says nothing about the file or table that was asked for. */
export class ServerError extends FleetlakeError {
  constructor(message: string, options: { cause?: unknown; retryable?: boolean } = {}) {
    super('lake', message, options);
  }
}

/** Repeats requests to one server. A process that has written there waits out a short outage; others soon report it. */
export class Patience {
  hasWritten = false;
  #failingSince = Infinity;

  /** Repeats `request` while it throws a retryable `ServerError`. A request that failed may still have had its effect. */
  async run<T>(request: (isRepeat: boolean) => Promise<T>): Promise<T> {
    const startedAt = performance.now();
    for (let attempt = 1; ; attempt++) {
      try {
        const result = await request(attempt > 1);
        this.#failingSince = Infinity;
        return result;
      } catch (error) {
        if (!(error instanceof ServerError && error.retryable)) throw error;
        this.#failingSince = Math.min(this.#failingSince, performance.now());
        const waitedMs = performance.now() - Math.min(startedAt, this.#failingSince);
        if (attempt >= MIN_ATTEMPTS && (!this.hasWritten || waitedMs > OUTAGE_MS)) throw error;
      }
      await sleep(Math.random() * Math.min(50 * 2 ** attempt, MAX_PAUSE_MS));
    }
  }
}
