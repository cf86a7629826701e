import { DuckDBTypeId } from '@duckdb/node-api';
import { keyPaths } from '../json/extraction.js';
import { membersOf, type Member, type ParquetValue } from './rows.js';

/** It is `unclear` where the answer may differ from row to row, or rests on how DuckDB folds the case of a letter. */
export type FoundValue = ParquetValue | 'absent' | 'unclear';

const isAscii = (text: string): boolean => /^[ -~]*$/.test(text);
const folded = (name: string): string => name.normalize('NFKD').replace(/\p{M}/gu, '').toUpperCase();

/** What a field's `from` reaches in every row's JSON. */
export function findValue(columns: Member[], from: string): FoundValue {
  const [found = 'absent', other] = keyPaths(from)
    .map(([first = '', ...rest]) => rest.reduce(stepInto, named(columns, first)))
    .filter((each) => each !== 'absent');
  return other ? 'unclear' : found;
}

function named(members: Member[], key: string): FoundValue {
  const [member, other] = members.filter(({ name }) => folded(name) === folded(key));
  if (!member) return 'absent';
  return !other && (member.name === key || isAscii(member.name + key)) ? member : 'unclear';
}

function stepInto(parent: FoundValue, key: string): FoundValue {
  if (typeof parent === 'string') return parent;
  const { sql, type } = parent;
  if (type.typeId === DuckDBTypeId.LIST && /^(0|[1-9]\d{0,8})$/.test(key)) {
    return { sql: `list_extract(${sql}, ${Number(key) + 1})`, type: type.valueType };
  }
  const members = membersOf(parent);
  return members ? named(members, key) : 'unclear';
}
