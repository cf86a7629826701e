import { messageOf } from '../base/errors.js';
import { identifier, literal } from '../base/quote.js';
import { Mistake, suggest, type Path } from './mistakes.js';
import { TYPES, type Column, type FieldType } from './types.js';

/** Runs a query on an empty DuckDB. The caller supplies it, which keeps this folder free of I/O. */
export type Ask = <Row>(sql: string) => Promise<Row[]>;

export interface Expression {
  /** Self-contained: safe to place inside other SQL. */
  sql: string;
  type: FieldType;
}

const RESULT_TYPES: [RegExp, FieldType][] = [
  [/^(VARCHAR|UUID|JSON|DATE|TIME|ENUM\(.*\))$/, 'text'],
  [/^(DOUBLE|FLOAT|DECIMAL\(\d+,\d+\))$/, 'double'],
  [/^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)$/, 'integer'],
  [/^BOOLEAN$/, 'boolean'],
  [/^TIMESTAMP[A-Z_ ]*$/, 'timestamp'],
];

/** These read the clock or the session, so a replay would give another result. DuckDB itself refuses `random()`. */
const UNREPEATABLE =
  /"(?:function_name":|column_names":\[)"(now|today|ago|localtime(?:stamp)?|(?:get_)?current_\w+|transaction_timestamp|getenv|getvariable)"/gi;

/** Checks that `text` is one repeatable expression over a row of `columns`, and finds its type. */
export async function checkExpression(
  text: string | number | boolean,
  columns: readonly Column[],
  path: Path,
  ask: Ask,
): Promise<Expression> {
  const written = String(text);
  const sql = written.includes('--') ? `(${written}\n)` : `(${written})`;
  const names = columns.map((column) => column.name);
  await checkSyntax(written, names, path, ask);

  const row = columns.map(({ name, type }) => `NULL::${TYPES[type].duckdb} AS ${identifier(name)}`).join(', ');
  const [described] = await ask<{ column_type: string }>(
    `DESCRIBE SELECT try(${sql}) FROM (SELECT ${row}) WHERE ${sql} IS NULL`,
  ).catch((error: unknown) => {
    throw new Mistake(path, explainBinding(messageOf(error), names));
  });
  const found = described?.column_type ?? '';
  const type = RESULT_TYPES.find(([pattern]) => pattern.test(found))?.[1];
  if (!type) throw new Mistake(path, `gives a ${found}. Cast it to text, a number, a boolean or a timestamp.`);
  return { sql: found === TYPES[type].duckdb ? sql : `${sql}::${TYPES[type].duckdb}`, type };
}

export async function checkCondition(
  text: string | number | boolean,
  columns: readonly Column[],
  path: Path,
  ask: Ask,
): Promise<string> {
  const { sql, type } = await checkExpression(text, columns, path, ask);
  if (type !== 'boolean') throw new Mistake(path, `gives ${type}. Write a condition, such as speed > 0.`);
  return sql;
}

async function checkSyntax(text: string, names: string[], path: Path, ask: Ask): Promise<void> {
  const [row] = await ask<{ tree: string }>(`SELECT json_serialize_sql(${literal(`SELECT ${text}`)})::VARCHAR AS tree`);
  const tree = row?.tree ?? '{}';
  const { error_message: error } = JSON.parse(tree) as { error_message?: string };
  if (error) throw new Mistake(path, `is not an SQL expression: ${error}. Text goes in single quotes.`);
  if (tree.includes('"class":"SUBQUERY"')) throw new Mistake(path, 'has a subquery. Use only this row’s own columns.');
  for (const [, word = ''] of tree.matchAll(UNREPEATABLE)) {
    if (names.includes(word)) continue;
    throw new Mistake(path, `uses ${word}, which would give another result on a replay. Use event_time.`);
  }
}

function explainBinding(message: string, names: string[]): string {
  const column = /Referenced column "?(.+?)"? (?:was )?not found/.exec(message)?.[1];
  if (column) return `there is no field "${column}" here. ${suggest(column, names)}`;
  if (/aggregate|window function/i.test(message)) return 'works on one row, so it cannot aggregate. Use a measure.';
  if (message.includes('volatile')) return 'would give another result on a replay. Use only the event’s fields.';
  return message
    .replace(/^\w+ Error: /, '')
    .split(/\n\s*(?:\n|LINE|Candidate functions)/)[0]!
    .replaceAll('\n', ' ');
}
