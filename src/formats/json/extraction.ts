import type { Extraction } from '../../pipeline/sql/extraction.js';
import { each, integerList } from '../../pipeline/sql/lists.js';
import { anyCaseSteps, mayHaveOtherSpellings } from './any-case.js';
import { exactSql } from './exact.js';

/**
 * A field is the first of these that has a value: its `from` as one key, as a dotted path, and then each of the two in
 * any case. DuckDB finds only exact keys quickly, so the last two are tried only where they may find something.
 */

/** The ways to reach a field: as one key, else as a dotted path. */
export function keyPaths(from: string): string[][] {
  return from.includes('.') ? [[from], from.split('.')] : [[from]];
}

export function jsonExtraction(froms: string[]): Extraction {
  const dotted = froms.flatMap((from) => keyPaths(from).slice(1));
  const paths = [...froms.map((from) => [from]), ...dotted];
  let lastPlace = froms.length;
  const dottedPlaces = integerList(froms.map((from) => (keyPaths(from).length > 1 ? ++lastPlace : 0)));
  /** From a text for each path to one for each field. */
  const byField = (texts: string): string =>
    dotted.length === 0 ? texts : each(dottedPlaces, '_place, _at', `coalesce(${texts}[_at], ${texts}[_place])`);

  const exact = exactSql(paths);
  const mayHaveMore = mayHaveOtherSpellings(paths.flat());
  const merged = each(byField('_any_case'), '_other, _at', 'coalesce(_exact[_at], _other)');
  return {
    parse: { sql: exact.parts, isPossible: 'json_valid(_text)' },
    steps: [
      [`${exact.atPaths} AS _at_paths`],
      [`${byField('_at_paths')} AS _exact`],
      [`CASE WHEN _parsed IS NOT NULL AND list_position(_exact, NULL) > 0 THEN ${mayHaveMore} END AS _search`],
      ...anyCaseSteps(paths),
      [`CASE WHEN _search THEN ${merged} ELSE _exact END AS _parts`],
    ],
    places: froms.map((_, index) => index + 1),
    checks: [
      `WHEN _parsed IS NULL THEN 'message: not valid JSON'`,
      `WHEN NOT starts_with(_text, '{') AND NOT regexp_matches(_text, '^\\s*\\{') THEN 'message: not a JSON object'`,
    ],
  };
}
