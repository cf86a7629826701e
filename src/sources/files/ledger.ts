import { createHash, type Hash } from 'node:crypto';
import { UNFINISHED_PREFIX, type Positions, type UnfinishedFile } from '../../formats/batch.js';

/**
 * Says that the lake holds a file's first `records` records, by their digest. `name` is a digest of the file's path.
 * `cutBytes` is the length of the last record if the file ended in the middle of it, or may have.
 */
export type LoadEnd = [records: number, digest: string, name: string, cutBytes?: number];

/** One file's position: a digest of its first record, how far it is loaded, and where earlier loads of it ended. */
export type LedgerEntry = [first: string, latest: LoadEnd, ...earlier: LoadEnd[]];

const PREFIX = 'file:';

/** A file that grows for ever must not have a position that does. */
const EARLIER_MARKS_PER_NAME = 8;

/** 96 bits: an accidental match is out of reach, and every commit stores these. */
export function digestOf(hash: Hash): string {
  return hash.copy().digest('base64url').slice(0, 16);
}

/** For look-ups and warnings, where a false match costs no row. */
export function shortDigest(digest: string): string {
  return digest.slice(0, 6);
}

export function nameDigest(path: string): string {
  return shortDigest(digestOf(createHash('sha256').update(path)));
}

/** The earlier marks that an entry keeps when its file, now called `name`, has grown. */
export function marksToKeep([, ...marks]: LedgerEntry, name: string): LoadEnd[] {
  let sameName = 0;
  return marks.filter((mark) => mark[2] !== name || ++sameName <= EARLIER_MARKS_PER_NAME);
}

/** The files that a lake holds, indexed so that a look-up does not depend on their number. */
export class Ledger {
  readonly #entries = new Map<string, LedgerEntry>();
  readonly #keysByDigest = new Map<string, Set<string>>();
  readonly #stopsByFirst = new Map<string, Map<number, Set<number>>>();
  readonly #names = new Set<string>();
  readonly #unfinished: Set<string>;
  /** A first record that was cut has another digest once it is whole, so it is found by its length. */
  readonly cutFirstRecords = new Set<number>();

  constructor(positions: Positions) {
    for (const [key, entry] of Object.entries(positions))
      if (key.startsWith(PREFIX)) this.set(key, entry as LedgerEntry);
    this.#unfinished = new Set(Object.keys(positions).filter((key) => key.startsWith(UNFINISHED_PREFIX)));
  }

  /** The positions that record the file `name` as unfinished or, with no `file`, take that back. */
  noteUnfinished(name: string, file?: UnfinishedFile): Positions {
    const key = UNFINISHED_PREFIX + name;
    if (file) this.#unfinished.add(key);
    return file || this.#unfinished.delete(key) ? { [key]: file } : {};
  }

  isUnfinished(name: string): boolean {
    return this.#unfinished.has(UNFINISHED_PREFIX + name);
  }

  /** Entries are never removed, so their number is a key that is not in use. */
  newKey(): string {
    return `${PREFIX}${this.#entries.size + 1}`;
  }

  /** The indexes only gain: `find` checks what they point to. */
  set(key: string, entry: LedgerEntry): void {
    const [first, ...marks] = entry;
    this.#entries.set(key, entry);
    const stops = this.#stopsByFirst.get(first) ?? new Map<number, Set<number>>();
    this.#stopsByFirst.set(first, stops);
    for (const [records, digest, name, cutBytes] of marks) {
      this.#keysByDigest.set(digest, (this.#keysByDigest.get(digest) ?? new Set<string>()).add(key));
      this.#names.add(name);
      const cuts = stops.get(records) ?? new Set<number>();
      stops.set(records, cuts);
      if (cutBytes !== undefined) (records === 1 ? this.cutFirstRecords : cuts).add(cutBytes);
    }
  }

  /** The record counts at which files with this first record have marks, and the lengths of records cut there. */
  stops(first: string): ReadonlyMap<number, ReadonlySet<number>> | undefined {
    return this.#stopsByFirst.get(first);
  }

  /** The mark with this digest. An entry's latest mark is preferred, since only that one can be continued. */
  find(digest: string): { key: string; entry: LedgerEntry; mark: LoadEnd; isLatest: boolean } | undefined {
    const found = [...(this.#keysByDigest.get(digest) ?? [])].flatMap((key) => {
      const entry = this.#entries.get(key) as LedgerEntry;
      const [, latest, ...earlier] = entry;
      const mark = [latest, ...earlier].find((each) => each[1] === digest);
      return mark ? { key, entry, mark, isLatest: mark === latest } : [];
    });
    return found.find(({ isLatest }) => isLatest) ?? found[0];
  }

  hasName(name: string): boolean {
    return this.#names.has(name);
  }
}
