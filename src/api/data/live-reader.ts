import { messageOf } from '../../base/errors.js';
import type { LiveStore } from '../../live/store.js';
import { LiveCache } from './live-cache.js';

/** For the small read that starts every request, and so the longest that a silent store holds one up. */
export const PROMPT_MS = 1000;
const PATIENT_MS = 5000;

/** A live store that may be down. After one failure nobody waits for it, until a read in the background succeeds. */
export class LiveReader {
  /** Why the store counts as down. */
  error?: string;
  readonly cache = new LiveCache();
  #isProbing = false;

  constructor(readonly store: LiveStore) {}

  /** Nothing if the store is down. */
  async read<T>(work: (store: LiveStore) => Promise<T>, timeoutMs = PATIENT_MS): Promise<T | undefined> {
    if (this.error !== undefined) return void this.#probe(work);
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<never>((_resolve, reject) => {
      const fail = (): void => reject(new Error(`Cassandra did not answer within ${timeoutMs} ms.`));
      // If this process was the one that stalled, the answer is already waiting and gets its turn first.
      timer = setTimeout(() => setImmediate(fail), timeoutMs);
    });
    try {
      return await Promise.race([work(this.store), silence]);
    } catch (error) {
      this.error = messageOf(error);
      return void this.#probe(work);
    } finally {
      clearTimeout(timer);
    }
  }

  async #probe(work: (store: LiveStore) => Promise<unknown>): Promise<void> {
    if (this.#isProbing) return;
    this.#isProbing = true;
    this.error = await work(this.store).then(() => undefined, messageOf);
    this.#isProbing = false;
  }
}
