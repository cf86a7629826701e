import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Cluster } from './cluster.js';
import { commitToGroup } from './offsets.js';

/** How long a job that is ending waits for its last offsets to reach the group. */
const LAST_CHANCE_MS = 3000;

/** Copies offsets to a consumer group for lag monitors. We never read them back, so this never holds up the job. */
export class GroupMirror {
  readonly #options: { cluster: Cluster; group: string; topic: string; log: Log };
  #newest: Record<string, number> = {};
  #isQueued = false;
  #copying = Promise.resolve();
  #hasWarned = false;

  constructor(options: { cluster: Cluster; group: string; topic: string; log: Log }) {
    this.#options = options;
  }

  update(offsets: Record<string, number>): void {
    this.#newest = offsets;
    if (this.#isQueued) return;
    this.#isQueued = true;
    this.#copying = this.#copying.then(() => this.#copy());
  }

  async finish(): Promise<void> {
    await Promise.race([this.#copying, sleep(LAST_CHANCE_MS, undefined, { ref: false })]);
  }

  async #copy(): Promise<void> {
    const { cluster, group, topic, log } = this.#options;
    this.#isQueued = false;
    try {
      await cluster.patiently(`copy offsets to the consumer group ${group}`, () =>
        commitToGroup(cluster, group, topic, this.#newest),
      );
      this.#hasWarned = false;
    } catch (error) {
      if (!this.#hasWarned && !cluster.isClosed)
        log.warn({ group }, `${messageOf(error)} (only lag monitors need them)`);
      this.#hasWarned = true;
    }
  }
}
