import { randomUUID } from 'node:crypto';
import { rename, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { isRunning } from '../base/processes.js';
import { isOnS3 } from './address.js';
import * as storage from './iceberg/storage.js';
import { ServerError } from './patience.js';

/**
 * A lease file tells others that a process is at work, so that they wait. It is a courtesy and guards no data: commits
 * do that, by refusing a writer that has been replaced.
 */

export interface Holder {
  id: string;
  host: string;
  pid: number;
  beatAtMs: number;
  /** When it took the lease. Earlier versions do not say. */
  sinceMs?: number;
}

const BEAT_MS = 2000;
const EXPIRY_MS = 15_000;
const POLL_MS = 250;

/** A lease is not synced, so a crash may leave one that cannot be read. That counts as none. */
export async function readHolder(path: string): Promise<Holder | undefined> {
  try {
    return JSON.parse(String(await storage.read(path))) as Holder;
  } catch (error) {
    // A standby that cannot reach the store must not take that for a free lease.
    if (error instanceof ServerError) throw error;
    return undefined;
  }
}

export const isDead = (holder: Holder): boolean => holder.host === hostname() && !isRunning(holder.pid);

/** Whoever seems to hold the lease now, judged by one look. */
export async function currentHolder(path: string): Promise<Holder | undefined> {
  const holder = await readHolder(path).catch(() => undefined);
  return holder && !isDead(holder) && Date.now() - holder.beatAtMs < EXPIRY_MS ? holder : undefined;
}

/**
 * Returns when the lease is free: released, held by a process that has ended, or silent for 15 s. Silence is timed
 * here, as the holder's clock may differ. `onAlive` hears of each sign of life, and may throw to stop the wait.
 */
export async function awaitLease(path: string, onAlive: (holder: Holder) => void, signal?: AbortSignal): Promise<void> {
  let last: Holder | undefined;
  let heardAt = performance.now();
  for (;;) {
    const holder = await readHolder(path);
    if (!holder || isDead(holder)) return;
    if (last && holder.beatAtMs !== last.beatAtMs) {
      heardAt = performance.now();
      onAlive(holder);
    }
    if (performance.now() - heardAt > EXPIRY_MS) return;
    last = holder;
    await sleep(POLL_MS, undefined, { signal });
  }
}

export class Lease {
  readonly id = randomUUID();
  readonly #sinceMs = Date.now();
  #timer?: NodeJS.Timeout;
  #beating?: Promise<void>;

  constructor(private readonly path: string) {}

  /** Takes the lease and renews it for as long as `isStillMine` says so. */
  async hold(isStillMine: () => Promise<boolean> = () => Promise.resolve(true)): Promise<void> {
    await this.#beat();
    this.#timer = setInterval(() => {
      this.#beating ??= isStillMine()
        .then((isMine) => (isMine ? this.#beat() : clearInterval(this.#timer)))
        // A missed beat at worst lets another take over, which is safe.
        .catch(() => {})
        .finally(() => (this.#beating = undefined));
    }, BEAT_MS).unref();
  }

  async release(): Promise<void> {
    clearInterval(this.#timer);
    await this.#beating;
    // One that cannot be reached now expires.
    const holder = await readHolder(this.path).catch(() => undefined);
    if (holder?.id === this.id) await storage.remove(this.path);
  }

  async #beat(): Promise<void> {
    const holder: Holder = {
      id: this.id,
      host: hostname(),
      pid: process.pid,
      beatAtMs: Date.now(),
      sinceMs: this.#sinceMs,
    };
    if (isOnS3(this.path)) return storage.replace(this.path, JSON.stringify(holder));
    // Not synced, as a lease means nothing after a crash.
    const draft = `${this.path}.${process.pid}`;
    await writeFile(draft, JSON.stringify(holder));
    await rename(draft, this.path);
  }
}
