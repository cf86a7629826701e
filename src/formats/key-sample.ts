import { nearest } from '../pipeline/mistakes.js';
import type { Field } from '../pipeline/model.js';
import type { Batch } from './batch.js';
import { messageAt } from './messages.js';
import { messageFormat } from './table.js';

const MESSAGES_PER_LOOK = 8;
/** Every one of the first batches is looked at, and after them one in this many. */
const BATCHES_PER_LOOK = 16;
const MAX_KEYS = 500;

/** The keys of a few messages, kept to explain why a field has had no value. It decides no result. */
export class KeySample {
  readonly #keys = new Set<string>();
  /** The `from` of each field that no message has been seen to have. */
  readonly #absent: Set<string>;
  #batches = 0;

  constructor(fields: Field[]) {
    this.#absent = new Set(fields.flatMap(({ from }) => from ?? []));
  }

  look({ layout, messages }: Pick<Batch, 'layout' | 'messages'>): void {
    if (this.#absent.size === 0 || messages.count === 0) return;
    this.#batches += 1;
    if (this.#batches > BATCHES_PER_LOOK && this.#batches % BATCHES_PER_LOOK !== 0) return;

    const stride = Math.ceil(messages.count / MESSAGES_PER_LOOK);
    const some = Array.from({ length: Math.ceil(messages.count / stride) }, (_, n) => messageAt(messages, n * stride));
    const { keys, found } = messageFormat(layout).keysOf(some, [...this.#absent], layout);
    for (const from of found) this.#absent.delete(from);
    for (const key of keys) if (this.#keys.size < MAX_KEYS) this.#keys.add(key);
  }

  /** A warning about a field that has had no value, unless its key was there and only empty. */
  explainAbsence({ name, from = name }: Field): string | undefined {
    if (!this.#absent.has(from) || this.#keys.size === 0) return undefined;
    const closest = nearest(from, [...this.#keys])
      .slice(0, 3)
      .join(', ');
    return `The field ${name} has not appeared: no message has "${from}". Nearest keys: ${closest}. Check its "from".`;
  }
}
