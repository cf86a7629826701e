/** Finds keys whatever their case. Of several that match, the first in the message counts. */
import { literal } from '../../base/quote.js';
import { each } from '../../pipeline/sql/lists.js';

/** A key with an escape, and the two letters outside ASCII whose lower case is in it: the kelvin sign and İ. */
const DISGUISED = [String.raw`\\.[^"]*`, String.raw`[\x{212a}\x{130}][^"]*`];

/** Matching a longer pattern costs more than the search that it would save. */
const MAX_PATTERN_LENGTH = 50_000;

/** A condition that holds for every message with one of `keys` spelled in another way, and if it can for few others. */
export function mayHaveOtherSpellings(keys: string[]): string {
  const pattern = otherSpellingsPattern(keys);
  return pattern.length > MAX_PATTERN_LENGTH ? 'true' : `regexp_matches(_text, '${pattern}')`;
}

function otherSpellingsPattern(keys: string[]): string {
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
  /** The label of each path's value at the level at hand. */
  let labels = paths.map(([key]) => key);
  let level = TOP_LEVEL;
  for (let depth = 1; ; depth++) {
    const [keys, parents] = [`_labels${depth}`, `_parents${depth}`];
    const lookUp = (members: string, wanted: (string | undefined)[]): string => {
      const lowered = wanted.map((label) => (label === undefined ? 'NULL' : literal(label))).join(', ');
      const list = each(`[${lowered}]::VARCHAR[]`, '_label', 'lower(_label)');
      return searched(each(list, '_label', `${members}[list_position(${keys}, _label)]`));
    };
    const ending = labels.map((label, index) => (paths[index]!.length === depth ? label : undefined));
    const goingOn = [...new Set(labels.filter((_, index) => paths[index]!.length > depth))];
    const listed = [
      `${searched(level.labels)} AS ${keys}`,
      `${searched(level.members('json_extract_string'))} AS _leaves${depth}`,
    ];
    const found = [`${lookUp(`_leaves${depth}`, ending)} AS _found${depth}`];
    steps.push(listed, found);
    if (goingOn.length === 0) break;

    listed.push(`${searched(level.members('json_extract'))} AS _members${depth}`);
    found.push(`${lookUp(`_members${depth}`, goingOn)} AS ${parents}`);
    const places = new Map(goingOn.map((label, index) => [label, index + 1]));
    labels = paths.map((path, index) => `${places.get(labels[index])}/${path[depth]}`);
    level = levelBelow(parents);
  }
  const below = Array.from({ length: steps.length / 2 - 1 }, (_, index) => `_found${index + 2}[_at]`);
  const all = below.length === 0 ? '_found1' : each('_found1', '_top, _at', `coalesce(_top, ${below.join(', ')})`);
  return [...steps, [`${all} AS _any_case`]];
}

const searched = (value: string): string => `CASE WHEN _search THEN ${value} END`;

/** The values at one level of a message. Each is labelled by its key in lower case, after its parent's place if any. */
interface Level {
  labels: string;
  /** As JSON or as text. */
  members: (extract: 'json_extract' | 'json_extract_string') => string;
}

const TOP_LEVEL: Level = {
  labels: each('json_keys(_text)', '_key', 'lower(_key)'),
  members: (extract) => `${extract}(_text, '$.*')`,
};

/** The keys of an array are its indexes. */
function levelBelow(parents: string): Level {
  const keys = `list_concat(json_keys(_parent), range(json_array_length(_parent)::BIGINT)::VARCHAR[])`;
  const ofAll = (names: string, list: string): string => `flatten(${each(parents, names, list)})`;
  return {
    labels: ofAll('_parent, _at', each(keys, '_key', `_at || '/' || lower(_key)`)),
    members: (extract) => ofAll('_parent', `list_concat(${extract}(_parent, '$.*'), ${extract}(_parent, '$[*]'))`),
  };
}
