const SLAB_BYTES = 256 * 1024;
const MAX_NUMBER_BYTES = 32;
const SCALES = [1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];
const [ZERO, MINUS] = [0x30, 0x2d];

/** Writes messages straight into shared slabs of memory, which is faster than joining strings. */
export class ByteBuffer {
  #slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
  #start = 0;
  #end = 0;

  bytes(part: Uint8Array): void {
    this.#reserve(part.length);
    if (part.length === 1) this.#slab[this.#end] = part[0] as number;
    else this.#slab.set(part, this.#end);
    this.#end += part.length;
  }

  /** Like `toFixed`. `mark` is the byte of the decimal mark. */
  number(value: number, decimals: number, mark: number): void {
    const scale = SCALES[decimals] as number;
    let units = Math.round(Math.abs(value) * scale);
    if (units >= 2 ** 31)
      return this.bytes(Buffer.from(value.toFixed(decimals).replace('.', String.fromCharCode(mark))));
    this.#reserve(MAX_NUMBER_BYTES);
    const slab = this.#slab;
    if (value < 0 && units > 0) slab[this.#end++] = MINUS;
    let digits = decimals + 1;
    for (let limit = scale * 10; units >= limit; limit *= 10) digits += 1;
    this.#end += digits + Math.sign(decimals);
    for (let place = 1, at = this.#end; place <= digits; place += 1) {
      const rest = ((units | 0) / 10) | 0;
      slab[--at] = ZERO + units - rest * 10;
      if (place === decimals) slab[--at] = mark;
      units = rest;
    }
  }

  /** What was written since the last call. It is never overwritten, and keeps its whole slab alive. */
  finish(): Buffer {
    const message = this.#slab.subarray(this.#start, this.#end);
    this.#start = this.#end;
    return message;
  }

  #reserve(bytes: number): void {
    if (this.#end + bytes <= this.#slab.length) return;
    const slab = Buffer.allocUnsafeSlow(SLAB_BYTES + this.#end - this.#start + bytes);
    this.#end = this.#slab.copy(slab, 0, this.#start, this.#end);
    this.#start = 0;
    this.#slab = slab;
  }
}
