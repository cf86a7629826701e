/** A condition under which a value is refused, and the words for it. */
export interface RefusalRule {
  when: string;
  says: string;
}

/** All that decoding needs to know of a format. It is made for a list of the fields' `from`. */
export interface Extraction {
  /** The message without what only frames it, such as a line ending. */
  unframed?: (message: string) => string;
  /** From the message's `_text` to `_parsed`, which is NULL where that is not possible and `sql` would fail. */
  parse: { sql: string; isPossible?: string };
  /** Steps of `chainSql` from there to the list of texts `_parts`. Their columns start with `_`. */
  steps: string[][];
  /** For each `from`, its place in `_parts`, counted from 1. With 0 it has none. */
  places: number[];
  /** A field's text or NULL, if that is not just its part. */
  text?: (part: string) => string;
  /** `WHEN … THEN reason` for what can be wrong with the message as a whole. */
  checks: string[];
  /** A number's text with a decimal point and no grouping. */
  plainNumber?: (text: string) => string;
  /** What else can be wrong with a time that was read with no `format`. */
  timeProblems?: (text: string, time: string) => RefusalRule[];
}
