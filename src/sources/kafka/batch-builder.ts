import { BATCH_BYTES, type Fault } from '../../formats/batch.js';
import { MessageBuffer } from '../../formats/messages.js';

/** About what a message or a fault takes beside its bytes, so that a flood of empty ones also fills a batch. */
const MESSAGE_OVERHEAD_BYTES = 16;
const FAULT_OVERHEAD_BYTES = 256;

export interface KeyedRecord {
  partition: number;
  timeMs: number;
  key: string;
  value: string | null;
}

/** What has been read for the job's next batch. */
export class BatchBuilder {
  readonly messages = new MessageBuffer();
  #faults: Fault[] = [];
  #faultBytes = 0;

  /** A batch has no keys. `keyed`, if it is given, also gets every record that has one. */
  constructor(readonly keyed?: KeyedRecord[]) {}

  get bytes(): number {
    return this.messages.byteLength + this.#faultBytes;
  }

  get isFull(): boolean {
    // A message's overhead counts only where it outweighs the bytes, so that one full fetch fits one batch.
    return this.bytes >= BATCH_BYTES || this.messages.count * MESSAGE_OVERHEAD_BYTES >= BATCH_BYTES;
  }

  /** Copies `bytes`, which lie in memory that the next fetch overwrites. */
  addFault(partition: number, offset: number, reason: string, bytes: Uint8Array | null): void {
    this.#faults.push({ partition, offset, reason, bytes: bytes && Buffer.from(bytes) });
    this.#faultBytes += FAULT_OVERHEAD_BYTES + (bytes?.length ?? 0);
  }

  takeFaults(): Fault[] {
    this.#faultBytes = 0;
    return this.#faults.splice(0);
  }
}
