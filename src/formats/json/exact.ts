/** Finds keys that are spelled exactly so. Of several that are, the first in the message counts. */
import { literal, literalList } from '../../base/quote.js';
import { integerList, pick } from '../../pipeline/sql/lists.js';

/**
 * DuckDB follows a pointer by comparing key after key, which for all keys of a large object takes their square. Where
 * this many are wanted of one, it pays to parse that object again and have them looked up in a hash table.
 */
const MANY_KEYS = 100;

const pointer = (path: string[]): string =>
  path.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');

const atPointers = (pointers: string[]): string =>
  `json_extract_string(_text, ${literalList(pointers.length > 0 ? pointers : ['/_'])})`;

/** `parts` is a list of texts from `_text`. Given that as `_parsed`, `atPaths` has the text at each of `paths`. */
export function exactSql(paths: string[][]): { parts: string; atPaths: string } {
  const large = keysByObject(paths).filter(({ keys }) => keys.length >= MANY_KEYS);
  if (large.length === 0) return { parts: atPointers(paths.map(pointer)), atPaths: '_parsed' };

  const hashed = new Set(large.flatMap(({ object, keys }) => keys.map((key) => object + pointer([key]))));
  const others = [...new Set(paths.map(pointer))].filter((path) => !hashed.has(path));
  const lists = large.map(({ object, keys }) => {
    const json = object === '' ? '_text' : `json_extract(_text, ${literal(object)})`;
    const shape = literal(JSON.stringify(Object.fromEntries(keys.map((key) => [key, 'VARCHAR']))));
    const texts = `map_values(json_transform(${json}, ${shape})::MAP(VARCHAR, VARCHAR))`;
    return `coalesce(${texts}, list_resize([]::VARCHAR[], ${keys.length}))`;
  });
  if (others.length > 0) lists.push(atPointers(others));
  const places = new Map([...hashed, ...others].map((path, index) => [path, index + 1]));
  const wanted = integerList(paths.map((path) => places.get(pointer(path))!));
  return { parts: `list_concat(${lists.join(', ')})`, atPaths: pick('_parsed', wanted) };
}

/** By its object's pointer, each key that can name a member of a struct: those differ in more than case. */
function keysByObject(paths: string[][]): { object: string; keys: string[] }[] {
  const objects = new Map<string, Map<string, string>>();
  for (const path of paths) {
    const [object, key] = [pointer(path.slice(0, -1)), path.at(-1)!];
    // Digits may be an index into an array.
    if (/^\d*$/.test(key)) continue;
    objects.set(object, (objects.get(object) ?? new Map<string, string>()).set(key.toLowerCase(), key));
  }
  return [...objects].map(([object, keys]) => ({ object, keys: [...keys.values()] }));
}
