/** Finds keys whatever their case. Of several that match, the first in the message counts. */
import { literalList } from '../../pipeline/quote.js';
import { each, integerList } from '../../pipeline/sql/lists.js';

/** A key with an escape, and the two letters outside ASCII whose lower case is in it: the kelvin sign and İ. */
const DISGUISED = [String.raw`\\.[^"]*`, String.raw`[\x{212a}\x{130}][^"]*`];

/** A pattern that matches every message with one of `keys` spelled in another way, and few others. */
export function otherSpellingsPattern(keys: string[]): string {
  const exactly = (letter: string): string => `\\x{${letter.codePointAt(0)!.toString(16)}}`;
  const isAscii = (letter: string): boolean => letter <= '~';
  const spellings = [...new Set(keys)].flatMap((key) => {
    const letters = [...key];
    const loosely = letters.map((letter) => (isAscii(letter) ? exactly(letter) : '.'));
    // One alternative for each letter that may be the first to differ.
    return letters.flatMap((letter, index) => {
      const swapped = letter === letter.toLowerCase() ? letter.toUpperCase() : letter.toLowerCase();
      if (swapped === letter) return [];
      const other = isAscii(letter) ? exactly(swapped) : `[^${exactly(letter)}"]`;
      return `"${letters.slice(0, index).map(exactly).join('')}${other}(?i:${loosely.slice(index + 1).join('')})`;
    });
  });
  return String.raw`(?:${[...spellings.sort(), ...DISGUISED].join('|')})"\s*:`;
}

/**
 * Steps that give the rows marked `_search` the list `_any_case`: the text at each of `paths`. They go down the message
 * a level at a time, so that no part of it is parsed again for each field.
 */
export function anyCaseSteps(paths: string[][]): string[][] {
  const steps: string[][] = [];
  const found: string[] = [];
  /** Of each path so far, among the values found at the last level. */
  const places = paths.map(() => 1);
  /** Of each whole path, among the values found at all levels. */
  const ends = paths.map(() => 0);
  let foundAbove = 0;

  for (let depth = 0; depth === 0 || paths.some((path) => path.length > depth); depth++) {
    const wanted = new Map<string, number>();
    paths.forEach((path, index) => {
      if (depth >= path.length) return;
      const label = `${places[index]}/${path[depth]}`;
      if (!wanted.has(label)) wanted.set(label, wanted.size + 1);
      places[index] = wanted.get(label)!;
      ends[index] = foundAbove + places[index];
    });
    foundAbove += wanted.size;

    const [labels, members] = [`_labels${depth}`, `_members${depth}`];
    const lowered = each(`${literalList([...wanted.keys()])}::VARCHAR[]`, '_label', 'lower(_label)');
    const level = found.length === 0 ? TOP_LEVEL : levelBelow(found.at(-1)!);
    found.push(`_found${depth}`);
    steps.push(
      [`${searched(level.labels)} AS ${labels}`, `${searched(level.members)} AS ${members}`],
      [`${searched(each(lowered, '_label', `${members}[list_position(${labels}, _label)]`))} AS ${found.at(-1)}`],
    );
  }
  const texts = each(integerList(ends), '_place', `json_extract_string(_found[_place], '$')`);
  return [...steps, [`list_concat(${found.join(', ')}) AS _found`], [`${searched(texts)} AS _any_case`]];
}

const searched = (value: string): string => `CASE WHEN _search THEN ${value} END`;

/** The values at one level of a message, each labelled with its parent's place and its key in lower case. */
interface Level {
  labels: string;
  members: string;
}

const TOP_LEVEL: Level = {
  labels: each('json_keys(_text)', '_key', `'1/' || lower(_key)`),
  members: `json_extract(_text, '$.*')`,
};

/** The keys of an array are its indexes. */
function levelBelow(parents: string): Level {
  const keys = `list_concat(json_keys(_parent), range(json_array_length(_parent)::BIGINT)::VARCHAR[])`;
  const members = `list_concat(json_extract(_parent, '$.*'), json_extract(_parent, '$[*]'))`;
  return {
    labels: `flatten(${each(parents, '_parent, _at', each(keys, '_key', `_at || '/' || lower(_key)`))})`,
    members: `flatten(${each(parents, '_parent', members)})`,
  };
}
