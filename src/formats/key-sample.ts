import { nearest } from '../pipeline/mistakes.js';
import type { Field } from '../pipeline/model.js';
import { cellIndex } from './csv/extraction.js';
import { keyPaths } from './json/extraction.js';
import { messageAt } from './messages.js';
import type { Batch } from './batch.js';

const MESSAGES_PER_BATCH = 8;
const MAX_MESSAGE_BYTES = 64 * 1024;
const MAX_KEYS = 500;
const MAX_DEPTH = 8;

/** What a few messages of each batch tell: how they spell the fields' keys, and which other keys they have. */
export class KeySample {
  /** A field's `from` to its keys as last seen. It only speeds decoding up. */
  readonly spellings = new Map<string, string[]>();
  readonly #keys = new Set<string>();
  readonly #found = new Set<string>();
  readonly #froms: string[];

  constructor(fields: Field[]) {
    this.#froms = fields.flatMap(({ from }) => from ?? []);
  }

  look({ layout, messages }: Batch): void {
    if (layout.format === 'csv') {
      for (const header of layout.columns) this.#keys.add(header);
      for (const from of this.#froms) if (cellIndex(from, layout) >= 0) this.#found.add(from);
      return;
    }
    const stride = Math.ceil(messages.count / MESSAGES_PER_BATCH);
    for (let index = 0; index < messages.count; index += stride) {
      const message = parse(messageAt(messages, index));
      this.#collectKeys(message, []);
      for (const from of this.#froms) {
        const spelling = keyPaths(from)
          .map((path) => spell(message, path))
          .find(Boolean);
        if (spelling) this.spellings.set(from, spelling);
        if (spelling) this.#found.add(from);
      }
    }
  }

  /** A warning about a field that has had no value, unless its key was there and only empty. */
  explainAbsence({ name, from = name }: Field): string | undefined {
    if (this.#found.has(from) || this.#keys.size === 0) return undefined;
    const closest = nearest(from, [...this.#keys])
      .slice(0, 3)
      .join(', ');
    return `The field ${name} has not appeared: no message has "${from}". Nearest keys: ${closest}. Check its "from".`;
  }

  #collectKeys(value: unknown, path: string[]): void {
    if (!isObject(value) || path.length >= MAX_DEPTH) return;
    for (const [key, member] of Object.entries(value)) {
      if (this.#keys.size >= MAX_KEYS) return;
      if (isObject(member)) this.#collectKeys(member, [...path, key]);
      else this.#keys.add([...path, key].join('.').slice(0, 100));
    }
  }
}

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;

function parse(message: Buffer): unknown {
  try {
    return message.length > MAX_MESSAGE_BYTES ? undefined : JSON.parse(message.toString());
  } catch {
    return undefined;
  }
}

function spell(value: unknown, [wanted, ...rest]: string[]): string[] | undefined {
  if (wanted === undefined) return [];
  if (!isObject(value)) return undefined;
  const key = Object.hasOwn(value, wanted)
    ? wanted
    : Object.keys(value).find((candidate) => candidate.toLowerCase() === wanted.toLowerCase());
  const below = key === undefined ? undefined : spell(value[key], rest);
  return key === undefined || !below ? undefined : [key, ...below];
}
