import { literal, literalList } from '../../pipeline/quote.js';
import type { Extraction } from '../../pipeline/sql/decode.js';

/**
 * Keys match in any case, but DuckDB finds only exact ones quickly. So each field is looked for as declared and as the
 * batch's first messages spell it. Only a message that lacks a field and holds yet another spelling is searched.
 */

/** The ways to reach a field: as one key, else as a dotted path. */
export function keyPaths(from: string): string[][] {
  return from.includes('.') ? [[from], from.split('.')] : [[from]];
}

const pointer = (path: string[]): string =>
  path.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');

function searchSql(path: string[]): string {
  const member = (object: string, key: string): string => {
    const found = `list_filter(json_keys(${object}), lambda _key: lower(_key) = lower(${literal(key)}))[1]`;
    return `json_extract(${object}, '/' || replace(replace(coalesce(${found}, ${literal(key)}), '~', '~0'), '/', '~1'))`;
  };
  return `json_extract_string(${path.reduce(member, '_text')}, '$')`;
}

/** A pattern for `key` with at least one letter in the other case. */
function otherCasesPattern(key: string): string[] {
  const escape = (letters: string[]): string => letters.map((c) => `\\x{${c.codePointAt(0)?.toString(16)}}`).join('');
  const letters = [...key];
  return letters.flatMap((letter, index) => {
    const other = letter === letter.toLowerCase() ? letter.toUpperCase() : letter.toLowerCase();
    if (other === letter) return [];
    return `"${escape([...letters.slice(0, index), ...other])}(?i:${escape(letters.slice(index + 1))})"`;
  });
}

/** `spellings` maps a field's `from` to the keys that a sampled message has for it. */
export function jsonExtraction(froms: string[], spellings: ReadonlyMap<string, string[]>): Extraction {
  const candidates = froms.map((from) => {
    const sampled = spellings.get(from);
    return [...new Set([...keyPaths(from), ...(sampled ? [sampled] : [])].map(pointer))];
  });
  const pointers = [...new Set(candidates.flat())];
  const direct = candidates.map(
    (own) => `coalesce(${own.map((p) => `_parts[${pointers.indexOf(p) + 1}]`).join(', ')})`,
  );

  const expectedKeys = new Set(
    froms.flatMap((from) => [
      ...(spellings.get(from) ?? []),
      ...(spellings.has(from) && !from.includes('.') ? [] : keyPaths(from).flat()),
    ]),
  );
  const unexpected = [...expectedKeys].flatMap(otherCasesPattern);
  if ([...expectedKeys].some((key) => /[^ -~]/.test(key))) unexpected.push('\\\\u');

  return {
    isReadable: 'json_valid(_text)',
    parts: `json_extract_string(_text, ${literalList(pointers.length > 0 ? pointers : ['/_'])})`,
    needsSearch: unexpected.length > 0 ? `regexp_matches(_text, '${unexpected.join('|')}')` : undefined,
    texts: direct,
    searches: froms.map((from) => `coalesce(${keyPaths(from).map(searchSql).join(', ')})`),
    checks: [
      `WHEN _parts IS NULL THEN 'message: not valid JSON'`,
      `WHEN NOT starts_with(_text, '{') AND NOT regexp_matches(_text, '^\\s*\\{') THEN 'message: not a JSON object'`,
    ],
  };
}
