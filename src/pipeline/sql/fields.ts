/**
 * From the parts of a message to the fields' values, and to what is wrong with the first bad one. A field that is read
 * alone costs least for each row. Fields that share a list cost least to plan and in memory, so many of one kind do.
 */
import { identifier, literal } from '../../base/quote.js';
import type { Field } from '../model.js';
import type { Extraction } from './extraction.js';
import { each, integerList, pick } from './lists.js';
import { kindOf, valueChecks, valueSql, type Kind, type Own, type ValueReading } from './values.js';

export interface FieldSteps {
  /** They make a column for each field, and `_field_reason`, which is NULL if all are good. */
  steps: string[][];
  textOf: (name: string) => string;
}

/** Fields that one expression reads: a single one, or several in a list. */
interface Group {
  kind: Kind;
  fields: Field[];
  /** The names of its columns. */
  texts: string;
  values: string;
}

/** With more fields than this, all of a kind share a list. Times always do, as their expression is by far the longest. */
const MOST_READ_ALONE = 24;
/** A group's reason starts with the field's place in the pipeline, in this many digits, so that the least is the first. */
const RANK_DIGITS = 6;

export function fieldSteps(fields: Field[], format: Extraction, reading: ValueReading): FieldSteps {
  const groups = groupsOf(fields);
  const places = new Map(
    fields.filter(({ from }) => from !== undefined).map((field, at) => [field, format.places[at]!]),
  );
  const ranks = new Map(fields.map((field, index) => [field, `${index}`.padStart(RANK_DIGITS, '0')]));

  const parts = groups.map(({ fields, texts }) => {
    const own = fields.map((field) => places.get(field) ?? 0);
    return `${own.length > 1 ? pick('_parts', integerList(own)) : `_parts[${own[0]}]`} AS ${texts}_parts`;
  });
  const texts = groups.map((group) => `${mapped(group, `${group.texts}_parts`, format.text)} AS ${group.texts}`);
  const values = groups.map(
    (group) => `${mapped(group, group.texts, (text) => valueSql(group.kind, text, reading))} AS ${group.values}`,
  );
  const columns = groups.flatMap((group) =>
    group.fields.map(({ name }, index) => `${member(group, group.values, index)} AS ${identifier(name)}`),
  );
  const verdicts = groups.map((group) => verdictOf(group, ranks, reading));
  const reason = `least(${['NULL::VARCHAR', ...verdicts.flatMap(({ reason }) => reason ?? [])].join(',\n')})`;
  return {
    steps: [
      [...parts, ...verdicts.flatMap(({ constants }) => constants)],
      texts,
      values,
      [...columns, `substr(${reason}, ${RANK_DIGITS + 1}) AS _field_reason`],
    ],
    textOf: (name) => {
      const indexIn = ({ fields }: Group): number => fields.findIndex((field) => field.name === name);
      const group = groups.find((candidate) => indexIn(candidate) >= 0)!;
      return member(group, group.texts, indexIn(group));
    },
  };
}

function groupsOf(fields: Field[]): Group[] {
  const groups = new Map<string, Group>();
  for (const field of fields) {
    const kind = kindOf(field);
    const key = fields.length > MOST_READ_ALONE || kind.type === 'timestamp' ? JSON.stringify(kind) : field.name;
    if (!groups.has(key))
      groups.set(key, { kind, fields: [], texts: `_texts${groups.size}`, values: `_values${groups.size}` });
    groups.get(key)!.fields.push(field);
  }
  return [...groups.values()];
}

/** `change` applied to each field in one of the group's columns. */
function mapped({ fields }: Group, column: string, change?: (one: string) => string): string {
  if (!change || change(column) === column) return column;
  return fields.length > 1 ? each(column, '_one', change('_one')) : change(column);
}

const member = ({ fields }: Group, column: string, index: number): string =>
  fields.length > 1 ? `${column}[${index + 1}]` : column;

/** The ranked reason of the group's first bad field, and the constant lists that hold what its fields differ in. */
function verdictOf(
  { kind, fields, texts, values }: Group,
  ranks: Map<Field, string>,
  reading: ValueReading,
): { reason?: string; constants: string[] } {
  const constants: string[] = [];
  const own: Own = (setting, type = 'VARCHAR') => {
    const all = fields.map(setting).map((value) => (value === undefined ? 'NULL' : literal(value)));
    if (all.every((value) => value === all[0])) return all[0] === 'NULL' ? undefined : `${all[0]}::${type}`;
    const name = `${values}_setting${constants.length}`;
    constants.push(`[${all.join(', ')}]::${type}[] AS ${name}`);
    return `${name}[_at]`;
  };
  const [text, value] = fields.length > 1 ? [`${texts}[_at]`, '_one'] : [texts, values];
  const checks = valueChecks(kind, { text, value, own }, reading);
  if (checks.length === 0) return { constants };

  const start = own((field) => `${ranks.get(field)}${field.name}: `);
  const reason = `CASE ${checks.map(({ when, says }) => `WHEN ${when} THEN ${start} || ${says}`).join('\n')} END`;
  if (fields.length === 1) return { reason, constants };
  return { reason: `list_filter(${each(values, '_one, _at', reason)}, lambda _one: _one IS NOT NULL)[1]`, constants };
}
