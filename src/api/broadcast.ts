import type { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../base/errors.js';

const EVERY_MS = 1000;
/** A client that takes nothing for this many updates is dropped. */
const MAX_SKIPPED = 30;

/** Server-sent events: one update is computed for all clients, and none while there is no client. */
export class Broadcast {
  /** With how many updates in a row each has missed. */
  readonly #clients = new Map<Writable, number>();
  #isRunning = false;
  #last?: string;

  constructor(
    private readonly compute: () => Promise<object>,
    private readonly everyMs = EVERY_MS,
  ) {}

  get size(): number {
    return this.#clients.size;
  }

  add(client: Writable): void {
    this.#clients.set(client, 0);
    const drop = (): void => void this.#clients.delete(client);
    client.on('close', drop).on('error', drop);
    client.write(`retry: ${this.everyMs}\n\n${this.#last ?? ''}`);
    if (!this.#isRunning) void this.#run();
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    while (this.#clients.size > 0) {
      const startedAt = performance.now();
      this.#last = await this.compute().then(
        (update) => frame('update', update),
        (error: unknown) => frame('problem', { error: messageOf(error) }),
      );
      for (const [client, skipped] of this.#clients) {
        // Each update is whole, so a slow client loses nothing by missing one, and nothing piles up for it.
        this.#clients.set(client, client.writableNeedDrain ? skipped + 1 : 0);
        if (!client.writableNeedDrain) client.write(this.#last);
        else if (skipped >= MAX_SKIPPED) client.destroy();
      }
      // Slow updates come less often, so that they take at most half of the time.
      const tookMs = performance.now() - startedAt;
      await sleep(Math.max(this.everyMs - tookMs, tookMs), undefined, { ref: false });
    }
    [this.#isRunning, this.#last] = [false, undefined];
  }
}

const frame = (event: string, data: object): string => `event: ${event}\ndata: ${JSON.stringify(data)}\n\n`;
