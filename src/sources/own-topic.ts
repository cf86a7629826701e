import type { Pipeline } from '../pipeline/model.js';
import type { Layout } from '../pipeline/types.js';
import { MessageBuffer } from '../formats/messages.js';
import type { Batch, Positions } from '../formats/batch.js';
import { topicFormat, topicLayout } from '../formats/table.js';

/** Stands in for a topic of one partition when messages arise inside the job. Its offsets go on from the lake's. */
export class OwnTopic {
  readonly isNew: boolean;
  readonly #name: string;
  readonly #layout: Layout;
  readonly #expand?: (batch: Batch) => Batch;
  readonly #buffer = new MessageBuffer();
  #offset: number;

  constructor(name: 'simulator' | 'intake', pipeline: Pipeline, positions: Positions) {
    const stored = positions[`${name}:offset`];
    this.isNew = stored === undefined;
    this.#name = name;
    this.#layout = topicLayout(pipeline);
    this.#expand = topicFormat(pipeline).expand;
    this.#offset = Number(stored ?? 0);
  }

  append(timeMs: number, value: Uint8Array): void {
    this.#buffer.add(0, this.#offset, timeMs, value);
    this.#offset += 1;
  }

  take(backlog: boolean): Batch {
    const batch = {
      source: this.#name,
      layout: this.#layout,
      messages: this.#buffer.take(),
      faults: [],
      positions: { [`${this.#name}:offset`]: this.#offset },
      backlog,
    };
    return this.#expand?.(batch) ?? batch;
  }
}
