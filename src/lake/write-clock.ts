import { FleetlakeError } from '../base/errors.js';

/** Ticks that one commit reserves: a tenth of a second, so that timestamps stay close to the wall clock. */
const RESERVED_US = 100_000;

/**
 * Timestamps for writes to Cassandra, in microseconds. Each commit stores a ceiling that this job stays under until
 * its next commit, and a new job starts above the stored ceiling. So timestamps rise across restarts even if the wall
 * clock steps back, and whatever a replaced job still writes loses to its successor.
 */
export class WriteClock {
  #lastUs = 0;
  #ceilingUs = 0;

  /** The ceiling for a commit to store. */
  propose(storedCeilingUs: number): number {
    return Math.max(Date.now() * 1000, storedCeilingUs) + RESERVED_US;
  }

  /** Call once the commit that stores `ceilingUs` has landed. */
  confirm(ceilingUs: number): void {
    this.#lastUs = Math.max(this.#lastUs, ceilingUs - RESERVED_US);
    this.#ceilingUs = ceilingUs;
  }

  get isRunningOut(): boolean {
    return this.#ceilingUs - this.#lastUs < RESERVED_US / 2;
  }

  nextUs(): number {
    if (this.#lastUs >= this.#ceilingUs) {
      throw new FleetlakeError('lake', 'Live writes wait for the next lake commit.', { retryable: true });
    }
    return ++this.#lastUs;
  }
}
