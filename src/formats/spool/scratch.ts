/**
 * Memory for copies that is used again and again. Fresh buffers would be freed only by a full garbage collection, which
 * lets some 64 MiB of them pile up first.
 */
export class Scratch {
  #memory = Buffer.alloc(0);
  #used = 0;

  /** The parts as one. It is good until `clear`. */
  copy(parts: readonly Uint8Array[]): Buffer {
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    // Earlier copies keep the old memory alive. Pages that are never written cost nothing.
    if (this.#used + length > this.#memory.length) this.#memory = Buffer.allocUnsafeSlow(2 * (this.#used + length));
    const start = this.#used;
    for (const part of parts) {
      this.#memory.set(part, this.#used);
      this.#used += part.length;
    }
    return this.#memory.subarray(start, this.#used);
  }

  clear(): void {
    this.#used = 0;
  }
}
