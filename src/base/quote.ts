/** The one place that quotes for DuckDB. */

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function literal(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export function literalList(texts: readonly string[]): string {
  return `[${texts.map(literal).join(', ')}]`;
}

export function timestampLiteral(epochMs: number): string {
  return `make_timestamptz(${BigInt(Math.floor(epochMs)) * 1000n}::BIGINT)`;
}

/** NULL where `expression` fails. A lone name or word cannot, and DuckDB is quicker without the guard. */
export function orNull(expression: string): string {
  return /^\(?\w+\)?$/.test(expression) ? expression : `try(${expression})`;
}
