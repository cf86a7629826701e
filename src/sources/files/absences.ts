/** Warns of each file that lacks a field's column or key. It decides no result. */
import type { Log } from '../../base/log.js';
import { messageAt, startOf, type Messages } from '../../formats/messages.js';
import { messageFormat } from '../../formats/table.js';
import { nearest } from '../../pipeline/mistakes.js';
import type { Field } from '../../pipeline/model.js';
import { headerKey, type Layout } from '../../pipeline/types.js';

/** Further files that lack a field are only counted. */
const FILES_PER_FIELD = 20;
const FIELDS_PER_WARNING = 5;
const MAX_KEYS = 2000;
const RECORDS_PER_LOOK = 4;
/** Every one of a file's first pieces is looked at, and after them one in this many. */
const PIECES_PER_LOOK = 16;
/** A key that is rare is found by searching for its bytes. That stops after this many in a load, to cost it no speed. */
const SEARCHED_BYTES = 128 * 1024 * 1024;

type ReadField = Field & { from: string };

interface FileWatch {
  look(layout: Layout, messages: Messages): void;
  end(): void;
}

export class Absences {
  readonly #fields: ReadField[];
  readonly #lacking = new Map<string, number>();
  #searchedBytes = 0;
  #unnamedFiles = 0;

  constructor(
    fields: Field[],
    private readonly log: Log,
  ) {
    this.#fields = fields.filter((field): field is ReadField => field.from !== undefined);
  }

  /** A table's first piece settles which columns it has. Other files may have a key in any record. */
  watch(path: string, isTable: boolean): FileWatch {
    let absent = this.#fields;
    let pieces = 0;
    const keys = new Set<string>();
    const strike = (layout: Layout, records: Buffer[]): void => {
      const seen = messageFormat(layout).keysOf(
        records,
        absent.map(({ from }) => from),
        layout,
      );
      const found = new Set(seen.found);
      absent = absent.filter(({ from }) => !found.has(from));
      if (absent.length > 0) for (const key of seen.keys) if (keys.size < MAX_KEYS) keys.add(key);
    };
    const end = (): void => {
      if (absent.length > 0 && keys.size > 0) this.#warn(path, isTable, absent, [...keys]);
      absent = [];
    };
    const look = (layout: Layout, messages: Messages): void => {
      if (absent.length === 0 || messages.count === 0) return;
      if (++pieces > PIECES_PER_LOOK && pieces % PIECES_PER_LOOK !== 0) return;
      strike(layout, [messageAt(messages, 0)]);
      if (isTable) end();
      else if (absent.length > 0) strike(layout, this.#likeliest(messages, absent));
    };
    return { look, end };
  }

  summarise(): void {
    if (this.#unnamedFiles === 0) return;
    const counts = [...this.#lacking]
      .filter(([, files]) => files > FILES_PER_FIELD)
      .map(([name, files]) => `${name} in ${files.toLocaleString('en')}`);
    const news = `${this.#unnamedFiles.toLocaleString('en')} more files lack a field. In all, files lack ${listed(counts, ', ')}.`;
    this.log.warn({ files: this.#unnamedFiles }, news);
    this.#unnamedFiles = 0;
  }

  /** A few records from all over the piece, and for each field the first in which its key's text occurs. */
  #likeliest(messages: Messages, fields: ReadField[]): Buffer[] {
    const { count, values } = messages;
    const indexes = new Set(
      Array.from({ length: RECORDS_PER_LOOK }, (_, n) => Math.ceil(((n + 1) * count) / RECORDS_PER_LOOK) - 1),
    );
    for (const { from } of fields) {
      if (this.#searchedBytes > SEARCHED_BYTES) break;
      this.#searchedBytes += values.length;
      const at = values.indexOf(`${from.split('.').at(-1)}"`);
      if (at < 0) continue;
      let index = 0;
      while (index + 1 < count && startOf(messages, index + 1) <= at) index++;
      indexes.add(index);
    }
    return [...indexes].map((index) => messageAt(messages, index));
  }

  #warn(path: string, isTable: boolean, absent: ReadField[], keys: string[]): void {
    for (const { name } of absent) this.#lacking.set(name, (this.#lacking.get(name) ?? 0) + 1);
    const news = absent.filter(({ name }) => this.#lacking.get(name)! <= FILES_PER_FIELD);
    if (news.length === 0) return void (this.#unnamedFiles += 1);

    const read = new Set(this.#fields.map(({ from }) => headerKey(from)));
    const unread = keys.filter((key) => key !== '' && !read.has(headerKey(key)));
    const sentences = news.map(({ name, from, required }) => {
      const lack = isTable ? `no column "${from}"` : `no key "${from}" in the records sampled`;
      const [closest] = nearest(from, unread);
      const hint = closest === undefined ? '' : ` (nearest ${isTable ? 'header' : 'key'}: "${closest}")`;
      return `${lack}${hint}, so ${required ? 'its rows are rejected' : `${name} is NULL`}`;
    });
    this.log.warn({ file: path, fields: news.map(({ name }) => name) }, `${path} has ${listed(sentences, '; ')}.`);
  }
}

function listed(parts: string[], separator: string): string {
  const more = parts.length - FIELDS_PER_WARNING;
  return [...parts.slice(0, FIELDS_PER_WARNING), ...(more > 0 ? [`and ${more} more fields`] : [])].join(separator);
}
